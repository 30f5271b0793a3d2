// Counts all solutions of N queens, with a goroutine for each place of the first.
package main

import (
	"fmt"
	"log"
	"os"
	"strconv"
)

func isSafe(placed []int, queen int) bool {
	for row, other := range placed {
		if distance := len(placed) - row; other+distance == queen || other-distance == queen {
			return false
		}
	}
	return true
}

// The queens before row are placed, and the rest of the slice holds the free columns.
func place(columns []int, row int) int {
	if row == len(columns) {
		return 1
	}
	count := 0
	for at := row; at < len(columns); at++ {
		if isSafe(columns[:row], columns[at]) {
			columns[row], columns[at] = columns[at], columns[row]
			count += place(columns, row+1)
			columns[row], columns[at] = columns[at], columns[row]
		}
	}
	return count
}

func queens(size int) int {
	counts := make(chan int)
	for first := 0; first < size; first++ {
		columns := make([]int, size)
		for at := range columns {
			columns[at] = (first + at) % size
		}
		go func() { counts <- place(columns, 1) }()
	}
	total := 0
	for first := 0; first < size; first++ {
		total += <-counts
	}
	return total
}

func main() {
	size, err := strconv.Atoi(os.Args[len(os.Args)-1])
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(queens(size))
}
