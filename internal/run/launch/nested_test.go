package launch

import (
	"encoding/json"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/power/assembly"
)

// fill gives every field a value that is not its default.
func fill(t *testing.T, v reflect.Value, name string) {
	switch {
	case !v.CanSet():
		t.Errorf("%s is not exported, so it cannot reach a nested guest", name)
	case name == "EmulatorOptions.Schedule": // which stays behind
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			fill(t, v.Field(i), name+"."+v.Type().Field(i).Name)
		}
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
	case v.Kind() == reflect.String:
		v.SetString(name)
	case v.Kind() == reflect.Bool:
		v.SetBool(true)
	case v.CanInt(), v.CanUint(), v.CanFloat():
		v.Set(reflect.ValueOf(1).Convert(v.Type()))
	case v.Type() == reflect.TypeFor[Injections]():
		v.Set(reflect.ValueOf(Injections{{Reason: htm.ReasonSyscall}: 1.0 / 3}))
	default:
		t.Errorf("this test cannot fill %s", name)
	}
}

func TestEveryOptionReachesANestedGuest(t *testing.T) {
	var sent EmulatorOptions
	fill(t, reflect.ValueOf(&sent).Elem(), "EmulatorOptions")
	sent.NoNesting = false
	var got heritage
	if err := json.Unmarshal((&Job{sysroot: sent.Sysroot}).watch(&sent).Settings, &got); err != nil || !reflect.DeepEqual(got.Emulator, sent) {
		t.Errorf("sent %+v\ngot  %+v, %v", sent, got.Emulator, err)
	}
}

func TestBinfmtEntryMatchesOnlyGuests(t *testing.T) {
	entry, err := BinfmtEntry("/opt/tmrun")
	fields := strings.Split(entry, ":")
	if err != nil || len(fields) != 8 || fields[6] != "/opt/tmrun" {
		t.Fatalf("%q, %v", entry, err)
	}
	magic, _ := strconv.Unquote(`"` + fields[4] + `"`)
	mask, _ := strconv.Unquote(`"` + fields[5] + `"`)
	for name, test := range map[string]struct {
		offset int
		value  byte
		want   bool
	}{
		"a program": {16, 2, true}, "a PIE": {16, 3, true}, "the GNU ABI": {7, 3, true},
		"an object file": {16, 1, false}, "a core": {16, 4, false}, "big-endian": {5, 2, false}, "32-bit": {4, 1, false}, "x86-64": {18, 62, false},
	} {
		file, matches := assembly.Executable(nil), true
		file[test.offset] = test.value
		for i := range len(magic) {
			matches = matches && (file[i]^magic[i])&mask[i] == 0
		}
		if matches != test.want {
			t.Errorf("%s matches: %v", name, matches)
		}
	}
}
