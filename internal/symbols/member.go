package symbols

// Member names what lies at an offset in a value of type t, as in "[3].balance".
// It does not look inside a part whose type is whole.
func (t *Type) Member(offset uint64, whole func(*Type) bool) (path string) {
	defer survive()
	path, _, _ = t.path(offset, whole)
	return path
}
