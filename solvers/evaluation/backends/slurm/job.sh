#!/bin/sh
# The batch script of every call: job.sh PYTHON JOB.PY PACKAGES FOLDER
for file in "$1" "$2"; do
    [ -e "$file" ] || { printf %s "$file" > "$4/unseen"; exit 1; }
done
exec "$1" -I -S "$2" "$3" "$4"
