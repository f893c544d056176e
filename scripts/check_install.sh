#!/usr/bin/env bash
# Install the project into a clean environment outside the checkout, and use it as a user would.
#   wheel   from a wheel built here, or the one in $WHEEL: as for a board, and then frozen
#   git     from this repository's last commit, by its URL
#   lowest  with the oldest dependencies that pyproject.toml admits; also runs the core tests
#   extras  with the oldest extras that it admits, beside the newest NumPy; also runs their tests
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH SHAMANS_FAST_NATIVE NUMBA_CACHE_DIR
export SHAMANS_FAST_CACHE="$work/cache"
cd "$work"
"${PYTHON:-python3}" -m venv env

case "${1:-}" in
    wheel)
        if [ -z "${WHEEL:-}" ]; then
            git -C "$root" ls-files -z | tar -C "$root" --null -T - -c --transform 's,^,source/,' | tar -x
            env/bin/pip wheel --quiet --no-deps ./source
        fi
        env/bin/pip install --quiet numpy soundfile
        env/bin/pip install --quiet --no-deps "${WHEEL:-$(echo shamans_fast-*.whl)}"
        ;;
    git)
        env/bin/pip install --quiet "git+file://$root"
        ;;
    lowest)
        pins="$(sed -n 's/^dependencies = \[\(.*\)\]/\1/p' "$root/pyproject.toml" | tr -d '",' | sed 's/>=/==/g')"
        # shellcheck disable=SC2086
        env/bin/pip install --quiet $pins pytest "git+file://$root"
        env/bin/pip freeze | grep -i -E '^(num|scipy|soundfile)'
        (cd "$root" && env -u SHAMANS_DATA "$work/env/bin/python" -m pytest -q -p no:cacheprovider -r fE)
        ;;
    extras)
        pins="$(sed -n -E 's/^(steerer|sim|sofa|plot|live|speech) = \[(.*)\]/\2/p' "$root/pyproject.toml" | tr -d '",' | sed 's/>=/==/g')"
        # shellcheck disable=SC2086
        env/bin/pip install --quiet $pins "numpy>=2" sofar pytest "git+file://$root"
        env/bin/pip freeze | grep -i -E '^(numpy|torch|pyroom|h5py|matplotlib|sounddevice)'
        (cd "$root" && "$work/env/bin/python" -m pytest -q -p no:cacheprovider -r fE \
            bindings_tests/{arrays,sim,plot,separation} bindings_tests/cli/test_sound_card.py)
        ;;
    *)
        echo "usage: $0 wheel|git|lowest|extras" >&2
        exit 2
        ;;
esac

strip env/lib/*/site-packages/shamans_fast/_data/kernels-*.so  # As images and packagers do.
env/bin/shamans-fast demo --audio talkers 2> said
clip="$(echo env/lib/*/site-packages/shamans_fast/_data/demo.flac)"
env/bin/python -c "import shamans_fast as s, numpy; numpy.savetxt('ring.txt', 0.046 * s.Grid.circle(6).vectors)"
for command in locate track "separate -o apart"; do
    # shellcheck disable=SC2086
    env/bin/shamans-fast $command "$clip" --array ring.txt > /dev/null 2>> said
done
test ! -s said || { cat said; exit 1; }  # Nothing was compiled.
sed -n '/^```python$/,/^```$/{/^```/!p}' "$root/README.md" > readme.py
env/bin/python readme.py | tee printed
test "$(grep -o '[0-9][0-9.]*' printed | wc -l)" -eq 3

if [ "$1" = wheel ]; then
    env/bin/pip install --quiet pyinstaller
    env/bin/pyinstaller --log-level ERROR readme.py
    for _ in 1 2; do
        dist/readme/readme 2>&1 | diff printed -
    done
    test -z "$(find "$work" -path "$SHAMANS_FAST_CACHE/*")"  # Nothing was compiled.
fi
