// Package projects tests what a maintainer does to run an existing project's tests:
// tmrun sysroot, and the commands of docs/guides/existing-projects.md.
package projects
