package symbols

import (
	"fmt"
	"strings"
)

// ParseMaps returns the mappings of files in the text of a /proc/PID/maps.
func ParseMaps(text string) (mappings []Mapping) {
	for line := range strings.Lines(text) {
		var m Mapping
		var rights string
		slash := strings.IndexByte(line, '/')
		if _, err := fmt.Sscanf(line, "%x-%x %s %x", &m.Start, &m.End, &rights, &m.Offset); err == nil && slash >= 0 {
			m.Path = strings.ReplaceAll(strings.TrimSuffix(line[slash:], "\n"), `\012`, "\n")
			mappings = append(mappings, m)
		}
	}
	return mappings
}
