package console

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/powertm/powertm/internal/run/cli"
)

// A node is a word of one or more commands.
type node struct {
	path     string
	command  *command // nil if more words must follow
	children map[string]*node
	aliases  map[string]*node
}

var (
	tree     *node
	treeOnce sync.Once
)

func root() *node {
	treeOnce.Do(func() {
		tree = &node{}
		for _, g := range table() {
			for i := range g.commands {
				tree.add(&g.commands[i])
			}
		}
		tree.aliases["i"] = tree.children["info"]
	})
	return tree
}

func (n *node) add(cmd *command) {
	var parent *node
	for word := range strings.FieldsSeq(cmd.name) {
		if n.children == nil {
			n.children, n.aliases = map[string]*node{}, map[string]*node{}
		}
		if n.children[word] == nil {
			n.children[word] = &node{path: strings.TrimSpace(n.path + " " + word)}
		}
		parent, n = n, n.children[word]
	}
	n.command = cmd
	for alias := range strings.FieldsSeq(cmd.aliases) {
		parent.aliases[alias] = n
	}
}

func (n *node) words(prefix string) []string {
	return withPrefix(slices.Collect(maps.Keys(n.children)), prefix)
}

// child finds the next word, which may be an alias or be cut short.
func (n *node) child(word string) *node {
	if next := n.children[word]; next != nil {
		return next
	}
	if next := n.aliases[word]; next != nil {
		return next
	}
	if words := n.words(word); len(words) == 1 && word != "" {
		return n.children[words[0]]
	}
	return nil
}

// cutWord cuts a command's word off a line. As in p/x, no space need follow it.
func cutWord(line string) (word, rest string) {
	end := strings.IndexFunc(line, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && r != '-' && r != '_'
	})
	if end < 0 {
		end = len(line)
	}
	return strings.ToLower(line[:end]), strings.TrimSpace(line[end:])
}

// descend follows the words of a line for as long as they name commands.
func descend(line string) (n *node, rest string) {
	for n, rest = root(), line; ; {
		word, after := cutWord(rest)
		next := n.child(word)
		// In "set a = 1", a is a variable and not short for args.
		if next == nil || n.path == "set" && word != "args" && continuesExpression(after) {
			return n, rest
		}
		n, rest = next, after
	}
}

func continuesExpression(text string) bool {
	return strings.HasPrefix(strings.TrimLeft(text, "-+*/%&|^<>"), "=") || strings.HasPrefix(text, "->") || text == "++" || text == "--" || strings.IndexAny(text, "[.") == 0
}

// lookup returns the command that a line starts with, and its arguments.
func lookup(line string) (*command, string, error) {
	n, rest := descend(line)
	word, _ := cutWord(rest)
	kind, more := strings.TrimSpace(n.path+" command"), strings.TrimSpace("help "+n.path)
	switch candidates := n.words(word); {
	case n.command != nil:
		return n.command, rest, nil
	case n.path == "set" && assigns(rest):
		return n.children["variable"].command, rest, nil
	case rest == "":
		return nil, "", fmt.Errorf("%q must be followed by one of: %s", n.path, strings.Join(candidates, ", "))
	case word != "" && len(candidates) > 1:
		return nil, "", fmt.Errorf("ambiguous %s %q: %s", kind, word, strings.Join(candidates, ", "))
	}
	typed := strings.Fields(rest)[0]
	if nearest, ok := cli.NearestName(word, n.words("")); ok {
		return nil, "", fmt.Errorf("undefined %s: %.40q.  Did you mean %q?", kind, typed, n.children[nearest].path) //nolint:staticcheck // a sentence for the user
	}
	return nil, "", fmt.Errorf("undefined %s: %.40q.  Try %q", kind, typed, more)
}

func (cmd *command) synopsis() string { return strings.TrimSpace(cmd.name + " " + cmd.usage) }

func help(c *Console, topic string) error {
	if topic == "" {
		c.printf("The commands, by group:\n")
		for _, g := range table() {
			var names []string
			for _, cmd := range g.commands {
				names = append(names, cmd.name)
			}
			c.printf("\n%s:\n%s\n", g.name, wrap(names, ",", "  "))
		}
		c.printf("\nType \"help GROUP\" or \"help COMMAND\" for more. Words may be cut short, Tab\ncompletes them, and an empty line repeats a step.\n")
		return nil
	}
	n, rest := descend(topic)
	found := false
	for _, g := range table() {
		for _, cmd := range g.commands {
			isUnder := rest == "" && strings.HasPrefix(cmd.name, n.path+" ") && n.command == nil
			if isUnder || strings.EqualFold(topic, g.name) || strings.EqualFold(topic, "all") {
				c.printf("%s -- %s\n", cmd.name, cmd.summary)
				found = true
			}
		}
	}
	if found {
		return nil
	}
	cmd, _, err := lookup(topic)
	if err != nil {
		return err
	}
	c.printf("%s.\nUsage: %s\n", cmd.summary, cmd.synopsis())
	if cmd.aliases != "" {
		c.printf("Also: %s\n", strings.Join(cmd.otherNames(), ", "))
	}
	if cmd.detail != "" {
		c.printf("%s\n", cmd.detail)
	}
	for _, word := range n.words("") {
		c.printf("See also \"help %s\".\n", n.children[word].path)
	}
	return nil
}

func (cmd *command) otherNames() (names []string) {
	for alias := range strings.FieldsSeq(cmd.aliases) {
		names = append(names, cmd.name[:strings.LastIndexByte(cmd.name, ' ')+1]+alias)
	}
	return names
}

// wrap fills indented lines with items, each but the last followed by mark.
func wrap(items []string, mark, indent string) string {
	const width = 79
	var lines []string
	for i, item := range items {
		if i < len(items)-1 {
			item += mark
		}
		if last := len(lines) - 1; last >= 0 && len(lines[last])+1+len(item) <= width {
			lines[last] += " " + item
		} else {
			lines = append(lines, indent+item)
		}
	}
	return strings.Join(lines, "\n")
}

// Reference returns the commands as the manual lists them, in Markdown.
func Reference() string {
	var text strings.Builder
	for _, g := range table() {
		fmt.Fprintf(&text, "\n| %s | Also | |\n|---|---|---|\n", strings.ToUpper(g.name[:1])+g.name[1:])
		for _, cmd := range g.commands {
			also := ""
			if names := cmd.otherNames(); len(names) > 0 {
				also = "`" + strings.Join(names, "`, `") + "` "
			}
			fmt.Fprintf(&text, "| `%s` | %s| %s |\n", strings.ReplaceAll(cmd.synopsis(), "|", `\|`), also, cmd.summary)
		}
	}
	return text.String()
}
