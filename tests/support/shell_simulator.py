"""A simulator in a few lines of sh, which starts in a millisecond. It numbers and logs its calls, and can hold them.

Its revision has two parts: `factor`, in a file that the command names, and `offset`, in a template. A load case
sends it a `load` of one digit.
"""

from typing import NamedTuple

import tomli_w

DENSITIES = {"steel": 8, "brass": 9, "tin": 7, "lead": 11}
_SCRIPT = """state="${0%/*}/.state" factor_file=$1 template="${0%/*}/deck.tmpl" code=0 n=1
read x metal offset < deck
read factor < "$factor_file"
read inputs
case $inputs in *load*) load=${inputs##*: } load=${load%?};; *) load=0;; esac
case $metal in steel) density=8;; brass) density=9;; tin) density=7;; lead) density=11;; esac
set -C
until { true > "$state/$n.number"; } 2> /dev/null; do n=$((n + 1)); done
set +C
b=$((x - density + load))
. "$state/hook"
echo $n $factor $offset $x $metal $code $load >> "$state/log"
while read first 2> /dev/null < "$state/gate" && [ $n -ge $first ]; do sleep 0.01; done
[ $code = 0 ] || { echo no licence >&2; exit $code; }
echo "{\\"a\\": $((1000 * factor + 100 * offset + density * (x + 1))), \\"b\\": $b, \\"c\\": $((x + density))}"
"""
_DOCUMENT = {
    "name": "part",
    "command": ["sh", "model.sh", "factor.txt"],
    "templates": ["deck.tmpl"],
    "parallel": 1,
    "minimize": "a",
    "constraints": ["b <= 0"],
    "variables": {"x": {"bounds": [0, 9999], "step": 1}, "metal": {"choices": ["steel", "brass"]}},
}


class Call(NamedTuple):
    factor: int
    offset: int
    x: int
    metal: str
    failed: bool = False
    load: int = 0

    @property
    def outputs(self):
        density = DENSITIES[self.metal]
        a = 1000 * self.factor + 100 * self.offset + density * (self.x + 1)
        return {"a": a, "b": self.x - density + self.load, "c": self.x + density}


class ShellSimulator:
    def __init__(self, folder, hook="", **keys):
        self.folder, self.path, self._state = folder, folder / "part.toml", folder / ".state"
        self._state.mkdir(parents=True)
        (self._state / "log").touch()
        (folder / "model.sh").write_text(_SCRIPT)
        self.set_hook(hook)
        self.write(**keys)

    def write(self, factor=1, offset=0, **keys):
        """Write the simulator's files, and the problem file with these keys."""
        write_if_changed(self.folder / "factor.txt", f"{factor}\n")
        write_if_changed(self.folder / "deck.tmpl", f"{{{{ x:.0f }}}} {{{{ metal }}}} {offset}\n")
        write_if_changed(self.path, tomli_w.dumps(_DOCUMENT | keys))

    def set_hook(self, code):
        """Have each call run this code, which is no part of the revision. Call `$n` fails if it sets `code=1`."""
        (self._state / "hook").write_text(f"{code}\n")

    def hold_from(self, number):
        """Make the call with this number, and all later ones, wait for `release`."""
        (self._state / "gate").write_text(f"{number}\n")

    def release(self):
        (self._state / "gate").unlink(missing_ok=True)

    @property
    def calls(self):
        """Every call that has started, in order."""
        lines = [line.split() for line in (self._state / "log").read_text().split("\n")[:-1]]
        lines.sort(key=lambda words: int(words[0]))
        return [
            Call(int(factor), int(offset), int(x), metal, code != "0", int(load))
            for _, factor, offset, x, metal, code, load in lines
        ]


def edit_and_undo(number, factor=1):
    """A hook by which that call computes with an edited file, which is then put back to `factor`."""
    edit = 'echo 7 1<> "$factor_file"; read factor < "$factor_file"'  # with >, another call could find it empty
    return f'if [ $n = {number} ]; then {edit}; echo {factor} 1<> "$factor_file"; fi'


def write_if_changed(path, text):
    if not path.exists() or path.read_text() != text:
        path.write_text(text)
