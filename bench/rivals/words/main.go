// Counts the words of N documents, each into a map by a goroutine of its own, and merges the counts.
package main

import (
	"fmt"
	"log"
	"os"
	"sort"
	"strconv"
)

func tally(seed int) map[string]int {
	counts := map[string]int{}
	for i := 0; i < 2000; i++ {
		seed = (seed*75 + 74) % 65537
		counts[string([]byte{byte('a' + seed%13), byte('a' + seed/13%11), byte('a' + seed/143%7)})]++
	}
	return counts
}

func words(size int) int {
	tallies, total := make(chan map[string]int), map[string]int{}
	for document := 0; document < size; document++ {
		go func(seed int) { tallies <- tally(seed) }(document)
	}
	for document := 0; document < size; document++ {
		for word, count := range <-tallies {
			total[word] += count
		}
	}
	sorted := make([]string, 0, len(total))
	for word := range total {
		sorted = append(sorted, word)
	}
	sort.Strings(sorted)
	digest := 0
	for _, word := range sorted {
		digest = (digest*31 + total[word]) % 1000003
	}
	return digest
}

func main() {
	size, err := strconv.Atoi(os.Args[len(os.Args)-1])
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(words(size))
}
