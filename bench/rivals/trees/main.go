// Builds and walks N short-lived trees beside a long-lived one, with a goroutine for each.
package main

import (
	"fmt"
	"log"
	"os"
	"strconv"
)

type tree struct{ left, right *tree }

func grow(depth int) *tree {
	if depth == 0 {
		return nil
	}
	return &tree{grow(depth - 1), grow(depth - 1)}
}

func (t *tree) leaves() int {
	if t == nil {
		return 1
	}
	return t.left.leaves() + t.right.leaves()
}

func trees(size int) int {
	old, counts := grow(20), make(chan int)
	for i := 0; i < size; i++ {
		go func() { counts <- grow(14).leaves() }()
	}
	total := 0
	for i := 0; i < size; i++ {
		total += <-counts
	}
	return total + old.leaves()
}

func main() {
	size, err := strconv.Atoi(os.Args[len(os.Args)-1])
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(trees(size))
}
