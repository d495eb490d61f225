package console

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/powertm/powertm/internal/debug/expr"
)

func setArguments(c *Console, args string) error {
	words, redirects, err := splitArguments(args)
	if err == nil {
		c.program.args, c.program.redirects = words, redirects
	}
	return err
}

func setEnvironment(_ *Console, args string) error {
	end := strings.IndexAny(args+" ", " \t=")
	value := strings.TrimPrefix(strings.TrimSpace(args[end:]), "=")
	if os.Setenv(args[:end], strings.TrimSpace(value)) != nil {
		return errors.New("give NAME=VALUE")
	}
	return nil
}

func setSwitch(field func(*Console) *bool) func(*Console, string) error {
	return func(c *Console, args string) error {
		on, known := map[string]bool{"": true, "on": true, "1": true, "yes": true, "off": false, "0": false, "no": false, "auto": false}[strings.ToLower(args)]
		if !known {
			return errors.New(`"on" or "off" expected`)
		}
		*field(c) = on
		return nil
	}
}

func setElements(c *Console, args string) error {
	n, err := strconv.Atoi(args)
	if args == "unlimited" || err == nil && n == 0 {
		n, err = expr.MaxSize, nil
	}
	if err != nil || n < 0 {
		return fmt.Errorf("%.40q is neither a count nor unlimited", args)
	}
	c.session.Style.Elements = min(n, expr.MaxSize)
	return nil
}
