package crash_test

import (
	"log"

	"github.com/powertm/powertm/sigctx/crash"
)

func ExampleInstall() {
	if err := crash.Install(nil); err != nil {
		log.Fatal(err)
	}
	// Output:
}

func ExampleInstall_notify() {
	err := crash.Install(&crash.Options{Notify: func(report crash.Report) {
		log.Printf("%v at %s:%d", report.Signal, report.Fault.File, report.Fault.Line)
	}})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
}
