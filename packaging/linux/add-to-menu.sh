#!/bin/sh
# Puts the bundle that this script lies in into the user's application menu. `--remove` takes it out again.
set -eu
bundle=$(cd "$(dirname "$0")" && pwd)
data=${XDG_DATA_HOME:-$HOME/.local/share}
entry=$data/applications/pial.desktop
icon=$data/icons/hicolor/scalable/apps/pial.svg

if [ "${1:-}" = --remove ]; then
    rm -f "$entry" "$icon"
    exit
fi
mkdir -p "$(dirname "$entry")" "$(dirname "$icon")"
cp "$bundle/pial.svg" "$icon"
# A desktop entry is unescaped twice: once as a value, and once as a command line.
program=$(printf '%s/pial' "$bundle" | sed 's/["`$\\]/\\&/g; s/\\/\\\\/g; s/%/%%/g')
{
    grep -v '^Exec=' "$bundle/pial.desktop"
    printf 'Exec="%s" %%f\n' "$program"
} >"$entry"
echo "Pial is in the application menu: $entry"
