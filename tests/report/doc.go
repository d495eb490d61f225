// Package report tests tmrun's reports, traces and profiles from end to end.
package report
