#!/bin/sh
set -e
timeout 300 "$srcdir/inner.sh"
"$srcdir/inner.sh"
