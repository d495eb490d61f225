// Hello is the shortest useful Go program.
package main

import "fmt"

func main() { fmt.Println("hello, world") }
