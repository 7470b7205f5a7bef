// Package validate holds the tests that compare trained maps and the baselines
// with answers from outside trimap. Those of small lattices run in make test;
// make validate passes -large to add the rest.
package validate
