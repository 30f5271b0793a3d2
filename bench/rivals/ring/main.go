// A token makes N hops round 503 goroutines.
package main

import (
	"fmt"
	"log"
	"os"
	"strconv"
)

const processes = 503

func hop(id int, in <-chan int, out chan<- int, winner chan<- int) {
	for token := range in {
		if token == 0 {
			winner <- id
			return
		}
		out <- token - 1
	}
}

func ring(hops int) int {
	links, winner := make([]chan int, processes), make(chan int)
	for at := range links {
		links[at] = make(chan int)
	}
	for at := range links {
		go hop(at+1, links[at], links[(at+1)%processes], winner)
	}
	links[0] <- hops
	return <-winner
}

func main() {
	size, err := strconv.Atoi(os.Args[len(os.Args)-1])
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(ring(size))
}
