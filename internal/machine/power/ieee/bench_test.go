package ieee

import "testing"

func BenchmarkArithmetic(b *testing.B) {
	x, y, z, tiny := FromHost(1.1), FromHost(0.3), FromHost(-7.7), FromHost(1e-310)
	for _, bench := range []struct {
		name string
		op   func() Result
	}{
		{"Add", func() Result { return Double.Add(x, y) }},
		{"Div", func() Result { return Double.Div(x, y) }},
		{"MulAdd", func() Result { return Double.MulAdd(x, y, z) }},
		{"MulAdd/single", func() Result { return Single.MulAdd(x, y, z) }},
		{"MulAdd/upward", func() Result { return Upward.MulAdd(x, y, z) }},
		{"MulAdd/subnormal", func() Result { return Double.MulAdd(x, tiny, tiny) }},
	} {
		b.Run(bench.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				bench.op()
			}
		})
	}
}
