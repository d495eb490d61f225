module github.com/powertm/powertm/bench/stm

go 1.26.0

require github.com/powertm/powertm v0.0.0

require (
	github.com/anacrolix/stm v0.2.0
	github.com/puzpuzpuz/xsync/v4 v4.5.1
)

require golang.org/x/sys v0.50.0 // indirect

replace github.com/powertm/powertm => ../..
