#!/bin/sh
# Solve this case. Then: branchnet compare FOLDER
# It uses every core if MPI is installed. To choose: ./Allrun CORES
set -e
export WM_PROJECT_DIR="${WM_PROJECT_DIR:-/usr/share/openfoam}"
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 LC_NUMERIC=C
home=$(cd "$(dirname "$0")" && pwd)

# OpenFOAM refuses a path with a space in it, so it works through a link.
work=$(mktemp -d /tmp/branchnet.XXXXXX)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' INT TERM
cd "$work"
ln -s "$home" case

run() {
    tool=$1
    shift
    echo "$tool"
    $launch "$tool" -case "$work/case" "$@" >"case/log.$tool" 2>&1 </dev/null ||
        { echo "$tool failed; see log.$tool" >&2; exit 1; }
}
launch=

# The releases of openfoam.org have one solver for all cases.
solver=$(awk '$1 == "application" { sub(";", ""); print $2 }' case/system/controlDict)
if command -v foamRun >/dev/null; then solver=foamRun; fi

rm -rf case/postProcessing case/processor* case/[1-9]* case/0.[0-9]*
run checkMesh

# A core gains nothing on fewer than about 20,000 cells.
most=$(awk '$1 == "cells:" { print int($2 / 20000); exit }' case/log.checkMesh)
cores=${1:-$(nproc 2>/dev/null || echo 1)}
if [ "$cores" -gt "$most" ]; then cores=$most; fi
mpi="mpirun --oversubscribe -np $cores"
if [ "$cores" -lt 2 ] || ! $mpi true >/dev/null 2>&1 </dev/null; then mpi=; fi

solve() {
    launch=$mpi
    run $solver ${mpi:+-parallel}
    launch=
}
stage() {
    for file in case/constant/*."$1" case/system/*."$1"; do cp "$file" "${file%.*}"; done
}
if [ -n "$mpi" ]; then
    sed "s/CORES/$cores/g" case/system/decomposeParDict.template >case/system/decomposeParDict
    run decomposePar
fi
# A non-Newtonian fluid diverges from rest, so it starts as a Newtonian one.
if [ -f case/system/controlDict.start ]; then
    stage start
    solve
    stage final
fi
solve
if [ -n "$mpi" ]; then
    run reconstructPar
    rm -rf case/processor*
fi
