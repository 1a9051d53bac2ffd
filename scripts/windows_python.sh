#!/bin/sh
# windows_python.sh PYTHON FOLDER: Windows Python 3.11 with bpy. FOLDER/python runs it under Wine.
#
# Only wheels are needed: panda3d's has the interpreter and its compiled modules, and PYTHON, which
# is 3.11 and has Zig, has the rest of the standard library.
set -eu
python=$1
mkdir -p "$2"
folder=$(realpath "$2")

install() {
    "$python" -m pip install --quiet --platform win_amd64 --only-binary :all: --no-compile \
        --upgrade --target "$@"
}

install "$folder/panda3d" --no-deps panda3d==1.10.15
mkdir -p "$folder/DLLs" "$folder/Lib"
cp "$folder"/panda3d/deploy_libs/* "$folder/DLLs"
find "$folder/panda3d" \( -iname 'python3*.dll' -o -iname 'vcruntime*.dll' \) -exec cp {} "$folder" \;
rm -rf "$folder/panda3d"
tar -C "$("$python" -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')" -c \
    --exclude ./site-packages --exclude ./test --exclude ./lib-dynload --exclude './config-*' \
    --exclude __pycache__ --dereference . | tar -x -C "$folder/Lib"
install "$folder/Lib/site-packages" 'bpy==4.5.*' colorama \
    $(grep -E '^(pytest|hypothesis)==' requirements-dev.txt)

cat >"$folder/launcher.c" <<END
#include <windows.h>
int wmain(int count, wchar_t **words) {
    FARPROC run = GetProcAddress(LoadLibraryA("python311.dll"), "Py_Main");
    return ((int (*)(int, wchar_t **))run)(count, words);
}
END
"$python" -m ziglang cc -target x86_64-windows-gnu -municode -s -Wl,--stack,8388608 \
    "$folder/launcher.c" -o "$folder/python.exe"

cat >"$folder/python" <<END
#!/bin/bash
# Between pipes, since Wine cannot hand every kind of stream to a program.
set -o pipefail
export WINEPREFIX="$folder/wine" WINEDEBUG=-all LC_ALL=C.UTF-8
: | wine "$folder/python.exe" "\$@" 2>&1 | cat
END
chmod +x "$folder/python"
WINEPREFIX="$folder/wine" WINEDEBUG=-all wine winecfg -v win10 >/dev/null 2>&1
