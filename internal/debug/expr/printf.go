package expr

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"sync"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// A conversion's parts are its flags, width and precision; its size; and its letter.
var conversion = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`%([-+ #0]*\d{0,3}(?:\.\d{0,3})?)(hh?|ll?|[zjtL])?(?s:(.?))`)
})

// Printf evaluates a format of C and its arguments, as in `"%d\n", total`.
func Printf(text string, env Env) (string, error) {
	args, err := evalList(text, env)
	if err != nil {
		return "", err
	}
	if !args[0].isLiteral() {
		return "", errors.New("the format must come first, in double quotes")
	}
	format, _ := args[0].text(env)
	args = args[1:]
	errCount := errors.New("wrong number of arguments for specified format-string")
	out := conversion().ReplaceAllStringFunc(format, func(spec string) (shown string) {
		switch parts := conversion().FindStringSubmatch(spec); {
		case parts[3] == "%":
			return "%"
		case err != nil:
		case len(args) == 0:
			err = errCount
		default:
			shown, err = convert("%"+parts[1], parts[2], parts[3], args[0], env)
			args = args[1:]
		}
		return shown
	})
	if err == nil && len(args) > 0 {
		err = errCount
	}
	return out, err
}

func convert(flags, size, letter string, v Value, env Env) (string, error) {
	switch letter {
	case "s":
		text, err := v.text(env)
		return fmt.Sprintf(flags+"s", symbols.PrintableText(text)), err
	case "e", "E", "f", "F", "g", "G":
		if !strings.Contains(flags, ".") {
			flags += ".6"
		}
		x, err := v.float(env)
		return fmt.Sprintf(flags+letter, x), err
	}
	n, err := v.Uint(env)
	spare := map[string]int{"hh": 56, "h": 48, "": 32}[size]
	switch letter {
	case "d", "i":
		return fmt.Sprintf(flags+"d", int64(n)<<spare>>spare), err
	case "u", "o", "x", "X":
		return fmt.Sprintf(flags+strings.Replace(letter, "u", "d", 1), n<<spare>>spare), err
	case "c":
		return fmt.Sprintf(flags+"s", symbols.PrintableText(string([]byte{byte(n)}))), err
	case "p":
		return fmt.Sprintf(flags+"s", fmt.Sprintf("%#x", n)), err
	}
	return "", fmt.Errorf("unrecognized format specifier %q in printf", letter)
}
