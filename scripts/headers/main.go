// Command headers lists the statements that hide in the header of an if or a switch, in the
// Go files that it is given. golangci-lint has no rule that tells them from the idiomatic ones.
//
// A header may declare what its condition tests, or assign the error that it tests, and nothing else.
package main

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"slices"
)

func main() {
	files := token.NewFileSet()
	failed := false
	for _, path := range os.Args[1:] {
		file, err := parser.ParseFile(files, path, nil, 0)
		if err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(2)
		}
		for _, statement := range hidden(file) {
			fmt.Printf("%v: this statement belongs on a line of its own\n", files.Position(statement.Pos()))
			failed = true
		}
	}
	if failed {
		os.Exit(1)
	}
}

func hidden(file *ast.File) (found []ast.Stmt) {
	for node := range ast.Preorder(file) {
		header, tested := split(node)
		if header != nil && !serves(header, tested) {
			found = append(found, header)
		}
	}
	return found
}

// split returns the statement in a node's header, if it has one, and what the node tests.
func split(node ast.Node) (header ast.Stmt, tested []ast.Node) {
	switch node := node.(type) {
	case *ast.IfStmt:
		return node.Init, []ast.Node{node.Cond}
	case *ast.TypeSwitchStmt:
		return node.Init, []ast.Node{node.Assign}
	case *ast.SwitchStmt:
		if node.Tag != nil {
			return node.Init, []ast.Node{node.Tag}
		}
		for _, clause := range node.Body.List {
			for _, condition := range clause.(*ast.CaseClause).List {
				tested = append(tested, condition)
			}
		}
		return node.Init, tested
	}
	return nil, nil
}

// serves reports whether each value that a header computes is tested. Of the results of one call, one is enough.
func serves(header ast.Stmt, tested []ast.Node) bool {
	assignment, ok := header.(*ast.AssignStmt)
	if !ok {
		return false
	}
	isTested := func(target ast.Expr) bool {
		name, ok := target.(*ast.Ident)
		return ok && mentions(tested, name.Name) && (assignment.Tok == token.DEFINE || name.Name == "err")
	}
	if len(assignment.Rhs) == 1 {
		return slices.ContainsFunc(assignment.Lhs, isTested)
	}
	return !slices.ContainsFunc(assignment.Lhs, func(target ast.Expr) bool { return !isTested(target) })
}

func mentions(nodes []ast.Node, name string) bool {
	for _, root := range nodes {
		for node := range ast.Preorder(root) {
			if identifier, ok := node.(*ast.Ident); ok && identifier.Name == name {
				return true
			}
		}
	}
	return false
}
