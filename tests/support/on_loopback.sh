#!/bin/sh
# Run a command in a network of its own that has nothing but loopback, where real_slurm.py may start SLURM. Needs root.
# SLURM's name look-ups fail unless there is a second address.
OPTARENA_TEST_SLURM=1 exec unshare -n -u sh -c \
    'ip link set lo up && ip address add 127.0.0.2/8 dev lo && hostname localhost && exec "$@"' sh "$@"
