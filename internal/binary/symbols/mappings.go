package symbols

// Mappings converts the mappings of a package that does not import this one.
func Mappings[M ~struct {
	Start, End, Offset uint64
	Path               string
}](from []M) []Mapping {
	to := make([]Mapping, len(from))
	for i, m := range from {
		to[i] = Mapping(m)
	}
	return to
}
