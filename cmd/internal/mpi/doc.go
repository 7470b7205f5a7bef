// Package mpi is a comm.Group over the site's MPI library, through cgo. It also
// owns what a rank must know about its neighbours on one machine, and how the
// ranks end together. Everything that calls MPI has the build tag trimapmpi.
package mpi
