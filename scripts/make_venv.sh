#!/bin/sh
# make_venv.sh PYTHON_VERSION FOLDER PIP_ARGUMENTS...: each bpy runs on one Python version only.
set -eu
version=$1 folder=$2
shift 2

for python in "python$version" python3 "${PYENV_ROOT:-$HOME/.pyenv}/versions/$version".*/bin/python; do
    if "$python" -V 2>/dev/null | grep -q "^Python $version\."; then
        "$python" -m venv "$folder"
        exec "$folder/bin/python" -m pip install --quiet "$@"
    fi
done

echo "Python $version is not installed; fetching it with uv." >&2
python3 -m venv "$folder-uv"
"$folder-uv/bin/python" -m pip install --quiet uv
"$folder-uv/bin/uv" venv --seed --clear --python "$version" "$folder"
exec "$folder/bin/python" -m pip install --quiet "$@"
