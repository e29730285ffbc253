#!/usr/bin/env bash
# Installs what `make test-cluster` needs from Debian or Ubuntu, and says so first.
set -euo pipefail
packages=(munge slurmctld slurmd slurm-client)
PATH="$PATH:/usr/sbin"

echo "This test starts a private one-node Slurm on 127.0.0.1, and stops it afterwards."
echo "It installs the Debian packages ${packages[*]} if they are missing,"
echo "and Snakemake's Slurm plugin into a folder of the virtual environment."
if [ "$(id -u)" != 0 ]; then
  echo "Slurm's daemons need root. Run this in a container or a virtual machine." >&2
  exit 1
fi
if ! command -v munged >/dev/null || ! command -v slurmctld >/dev/null \
  || ! command -v slurmd >/dev/null || ! command -v sbatch >/dev/null; then
  # Keep the packages from starting services of their own.
  policy=/usr/sbin/policy-rc.d
  if [ ! -e "$policy" ]; then
    trap 'rm -f "$policy"' EXIT
    printf '#!/bin/sh\nexit 101\n' >"$policy"
    chmod +x "$policy"
  fi
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${packages[@]}" >/dev/null
fi
