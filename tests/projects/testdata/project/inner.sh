#!/bin/sh
sh -c "./count >/dev/null"
