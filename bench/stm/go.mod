module github.com/powertm/powertm/bench/stm

go 1.26.0

require github.com/powertm/powertm v0.0.0

require github.com/anacrolix/stm v0.2.0

replace github.com/powertm/powertm => ../..
