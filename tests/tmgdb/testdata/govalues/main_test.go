package main

import (
	"os"
	"testing"
)

func TestOther(t *testing.T) { t.Fatal("-run should have left this out") }

func TestArea(t *testing.T) {
	_, err := os.Stat("main.go")
	got := rect{2, 3}.area()
	if got != 6 || err != nil { // check
		t.Fatal(got, err)
	}
}
