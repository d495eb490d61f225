package story

import (
	"bytes"
	"encoding/json"
	"os"
	"strings"
	"testing"
)

// sample reads a story that version 1 wrote, which every later release must read whole.
func sample(t *testing.T) (s *Story, data []byte) {
	t.Helper()
	data, err := os.ReadFile("testdata/version1.json")
	if err == nil {
		err = json.Unmarshal(data, &s)
	}
	if err != nil {
		t.Fatal(err)
	}
	return s, data
}

func TestVersion1KeepsItsFields(t *testing.T) {
	s, data := sample(t)
	var again bytes.Buffer
	if err := s.WriteJSON(&again); err != nil || again.String() != string(data) {
		t.Errorf("%v; it has become\n%s", err, &again)
	}
}

func TestAProgramsTextStaysText(t *testing.T) {
	const hostile = "<script>\x1b[2J"
	s, _ := sample(t)
	s.Program, s.Commands = hostile, []string{hostile}
	for i := range s.Rows {
		s.Rows[i].Text, s.Rows[i].File, s.Rows[i].Function = hostile+strings.Repeat("é", 500), hostile, `"`+hostile
	}
	var page bytes.Buffer
	if err := s.WriteHTML(&page); err != nil || strings.Contains(page.String(), "<script") || !strings.Contains(page.String(), "&lt;script") {
		t.Errorf("%v; the page is\n%s", err, &page)
	}
	for line := range strings.Lines(s.Table()) {
		if strings.Contains(line, "\x1b") || width(line) > 2*screenWidth {
			t.Errorf("the table has %q", line)
		}
	}
}

func TestShortName(t *testing.T) {
	for function, want := range map[string]string{
		"___pthread_mutex_lock":                                         "pthread_mutex_lock",
		"pthread_cond_wait@@GLIBC_2.17":                                 "pthread_cond_wait",
		"_ITM_beginTransaction":                                         "_ITM_beginTransaction",
		"sync.(*RWMutex).RLock":                                         "sync.RWMutex.RLock",
		"runtime.mapassign_fast64":                                      "assign in",
		"std::vector<std::pair<a, b>>::push_back(int const&)":           "std::vector::push_back",
		"std::_Sp_counted_base<(__gnu_cxx::_Lock_policy)2>::_M_release": "std::_Sp_counted_base::_M_release",
		runtimePackage + "/queue.(*Queue[go.shape.int]).Push":           "queue.Queue.Push",
	} {
		if got := calleeName(function); got != want {
			t.Errorf("%s gives %s, want %s", function, got, want)
		}
	}
}
