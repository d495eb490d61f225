package emulated

// Proc returns the text of a file in the process's directory of /proc, or where a link there leads.
func (t *Target) Proc(name string) (text string, ok bool) {
	if tasks := t.tasks(); len(tasks) > 0 {
		return tasks[0].Proc(name)
	}
	return "", false
}
