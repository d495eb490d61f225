package sysroot

import "testing"

func TestUbuntusSourcesLeadToItsPorts(t *testing.T) {
	for sources, want := range map[string]string{
		"deb http://de.archive.ubuntu.com/ubuntu/ jammy main":    "deb http://ports.ubuntu.com/ubuntu-ports jammy main",
		"URIs: http://security.ubuntu.com/ubuntu\nSuites: noble": "URIs: http://ports.ubuntu.com/ubuntu-ports\nSuites: noble",
		"deb https://example.org/ubuntu jammy main":              "deb https://example.org/ubuntu jammy main",
	} {
		if got := forPOWER(sources); got != want {
			t.Errorf("%q became %q", sources, got)
		}
	}
}
