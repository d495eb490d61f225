// Level prints the GOPPC64 that it was built with, and its own path.
package main

import (
	"os"
	"runtime/debug"
	"strconv"
)

func main() {
	info, _ := debug.ReadBuildInfo()
	for _, setting := range info.Settings {
		if setting.Key == "GOPPC64" {
			// For POWER9, the remainder is an instruction that POWER8 lacks.
			os.Stdout.WriteString(setting.Value + " " + os.Args[0] + " " + strconv.Itoa(os.Getpid()%len(os.Args[0])) + "\n")
		}
	}
}
