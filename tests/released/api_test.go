package released_test

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"iter"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

func TestGoAPI(t *testing.T) {
	t.Parallel()
	hold(t, "api.txt", func(t *testing.T, arch string) []string { return describe(publicPackages(t, arch)) })
}

// publicPackages loads, from the compiler's export data, all that another module can import.
func publicPackages(t *testing.T, arch string) (packages []*types.Package) {
	list := func(args ...string) []string {
		cmd := exec.Command("go", append([]string{"list"}, args...)...)
		cmd.Env = append(os.Environ(), "GOARCH="+arch, "CGO_ENABLED=0")
		result := testenv.RunCmd(t, cmd)
		if result.ExitCode != 0 {
			t.Fatal(result)
		}
		return strings.FieldsFunc(result.Stdout, func(r rune) bool { return r == '\n' })
	}
	paths := list("-find", "-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, testenv.Module+"/...")
	paths = slices.DeleteFunc(paths, isInternal)
	exportFiles := map[string]string{}
	for _, line := range list(append([]string{"-export", "-f", "{{.ImportPath}} {{.Export}}"}, paths...)...) {
		pkg, file, _ := strings.Cut(line, " ")
		exportFiles[pkg] = file
	}
	loader := importer.ForCompiler(token.NewFileSet(), "gc", func(pkg string) (io.ReadCloser, error) { return os.Open(exportFiles[pkg]) })
	for _, path := range paths {
		pkg, err := loader.Import(path)
		if err != nil {
			t.Fatal(err)
		}
		packages = append(packages, pkg)
	}
	return packages
}

func isInternal(pkg string) bool { return strings.Contains(pkg+"/", "/internal/") }

// An api is a list of facts on which a program may rely, one to a line. They
// leave out what no program sees, such as the names of parameters, or that a
// type is an alias for an internal one.
type api struct {
	facts   []string
	aliases map[*types.TypeName]string // the public names of internal types
}

func describe(packages []*types.Package) []string {
	a := api{aliases: map[*types.TypeName]string{}}
	var exported []types.Object
	for _, pkg := range packages {
		a.add("%s package %s", strings.TrimPrefix(pkg.Path(), testenv.Module+"/"), pkg.Name())
		for _, name := range pkg.Scope().Names() {
			if token.IsExported(name) {
				exported = append(exported, pkg.Scope().Lookup(name))
			}
		}
	}
	for _, object := range exported {
		if _, isType := object.(*types.TypeName); isType && isInternalType(object.Type()) {
			a.aliases[types.Unalias(object.Type()).(*types.Named).Obj()] = object.Pkg().Name() + "." + object.Name()
		}
	}
	for _, object := range exported {
		name := strings.TrimPrefix(object.Pkg().Path(), testenv.Module+"/") + "." + object.Name()
		switch object := object.(type) {
		case *types.Const:
			a.add("%s const %s = %s", name, a.spell(object.Type()), object.Val().ExactString())
		case *types.Var:
			a.add("%s var %s", name, a.spell(object.Type()))
		case *types.Func:
			a.add("%s %s", name, a.spell(object.Type()))
		case *types.TypeName:
			a.addType(name, object)
		}
	}
	return a.facts
}

func isInternalType(t types.Type) bool {
	named, ok := types.Unalias(t).(*types.Named)
	return ok && named.Obj().Pkg() != nil && isInternal(named.Obj().Pkg().Path())
}

func (a *api) add(format string, args ...any) {
	a.facts = append(a.facts, fmt.Sprintf(format, args...))
}

func (a *api) addType(name string, object *types.TypeName) {
	t, ok := types.Unalias(object.Type()).(*types.Named)
	if !ok || object.IsAlias() && !isInternalType(t) {
		a.add("%s type = %s", name, a.spell(object.Type()))
		return
	}
	parameters := a.typeParameters(t.TypeParams())
	switch under := t.Underlying().(type) {
	case *types.Struct:
		a.add("%s type%s struct", name, parameters)
		if types.Comparable(t) {
			a.add("%s is comparable", name)
		}
		a.addFields(name, under)
	default:
		a.add("%s type%s %s", name, parameters, a.spell(under))
	}
	// A method may move from the pointer to the value, but not back.
	for method := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		if method.Obj().Exported() {
			a.add("%s.%s method %s", name, method.Obj().Name(), a.spell(method.Type()))
		}
	}
	for method := range types.NewMethodSet(t).Methods() {
		if method.Obj().Exported() && !types.IsInterface(t) {
			a.add("%s.%s needs no pointer", name, method.Obj().Name())
		}
	}
}

func (a *api) addFields(name string, s *types.Struct) {
	for i := range s.NumFields() {
		field := s.Field(i)
		if field.Exported() {
			a.add("%s.%s field %s", name, field.Name(), a.spell(field.Type()))
			if tag := s.Tag(i); tag != "" {
				a.add("%s.%s tag %s", name, field.Name(), tag)
			}
		}
		if inner, ok := field.Type().Underlying().(*types.Struct); ok && field.Embedded() {
			a.addFields(name, inner)
		}
	}
}

// spell writes a type much as Go does. Type parameters are numbered.
func (a *api) spell(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Basic:
		return types.Typ[t.Kind()].Name() // byte is uint8
	case *types.Named:
		name, ok := a.aliases[t.Obj()]
		if !ok {
			name = t.Obj().Name()
			if pkg := t.Obj().Pkg(); pkg != nil && !isInternal(pkg.Path()) {
				name = pkg.Name() + "." + name
			}
		}
		if t.TypeArgs().Len() > 0 {
			name += "[" + join(t.TypeArgs().Types(), a.spell) + "]"
		}
		return name
	case *types.TypeParam:
		return fmt.Sprint("$", t.Index())
	case *types.Pointer:
		return "*" + a.spell(t.Elem())
	case *types.Slice:
		return "[]" + a.spell(t.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), a.spell(t.Elem()))
	case *types.Map:
		return "map[" + a.spell(t.Key()) + "]" + a.spell(t.Elem())
	case *types.Signature:
		typeOf := func(v *types.Var) string { return a.spell(v.Type()) }
		text := "func" + a.typeParameters(t.TypeParams()) + "(" + join(t.Params().Variables(), typeOf)
		if t.Variadic() {
			text += "..."
		}
		if text += ")"; t.Results().Len() > 0 {
			text += " (" + join(t.Results().Variables(), typeOf) + ")"
		}
		return text
	case *types.Interface:
		if t.IsMethodSet() { // all on one line, since one more method would break an implementation
			return "interface{" + join(t.Methods(), func(m *types.Func) string { return m.Name() + " " + a.spell(m.Type()) }) + "}"
		}
	}
	return types.TypeString(t, (*types.Package).Name)
}

func (a *api) typeParameters(list *types.TypeParamList) string {
	if list.Len() == 0 {
		return ""
	}
	return "[" + join(list.TypeParams(), func(p *types.TypeParam) string { return a.spell(p.Constraint()) }) + "]"
}

func join[T any](items iter.Seq[T], spell func(T) string) string {
	var texts []string
	for item := range items {
		texts = append(texts, spell(item))
	}
	return strings.Join(texts, ", ")
}
