#!/bin/sh
# A plain shell loop: one scan for each k, and then all their limits.
# Run it again after an interruption: finished sizes are kept.
set -eu

for k in 0.3 0.5 0.7; do
    egm acsm-scan --set "acsm.k=$k" --nmax 1000 --quiet -o "outputs/loop/k$k.h5" > /dev/null
done
egm extrapolate outputs/loop --csv
