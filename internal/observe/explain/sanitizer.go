package explain

import (
	"regexp"
	"strings"
)

var badAccess = regexp.MustCompile(`^__asan_(?:report_)?(?:exp_)?(load|store)(\d*)`)

// SanitizerError says what a sanitizer has found, from the name of the function of
// its own that the program was calling.
func SanitizerError(callee string) string {
	const cause = ", such as a buffer overflow or a use after free,"
	if m := badAccess.FindStringSubmatch(callee); m != nil && m[2] != "" {
		return "AddressSanitizer found a bad " + m[2] + "-byte " + m[1] + cause
	} else if m != nil {
		return "AddressSanitizer found a bad " + m[1] + cause
	}
	if check, ok := strings.CutPrefix(callee, "__ubsan_handle_"); ok {
		check = strings.TrimSuffix(strings.TrimSuffix(check, "_abort"), "_v1")
		return "UndefinedBehaviorSanitizer found an error (" + strings.ReplaceAll(check, "_", " ") + ")"
	}
	if function := strings.TrimPrefix(callee, "__interceptor_"); function != "" && function[0] != '_' {
		return "a sanitizer found a bad call of " + function + cause
	}
	return "a sanitizer found an error"
}
