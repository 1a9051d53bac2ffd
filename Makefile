# Each target sets up what it needs under .venvs/. docs/development.md describes them.
BPY ?= 4.5
PYTHON ?= python3
DEV := .venvs/dev/bin/python
BLENDER := .venvs/bpy-$(BPY)/bin/python
export PIP_DISABLE_PIP_VERSION_CHECK := 1

.PHONY: demo test test-core test-addon test-install test-sanitized test-window test-platforms \
	lint dist release kernel bench clean
.PRECIOUS: .venvs/bpy-%/ready

demo: dist .venvs/bpy-$(BPY)/ready
	$(BLENDER) scripts/demo_scene.py build/demo/scene.blend
	$(BLENDER) batch.py optimize build/demo/scene.blend --output-dir build/demo/optimized \
		--report build/demo/report.html

test: test-core test-addon test-install
	$(DEV) -m pytest tests/window

test-core: kernel build/node_modules .venvs/dev/ready
	$(DEV) -m pytest tests/core tests/web

test-addon: dist build/node_modules .venvs/bpy-$(BPY)/ready
	$(BLENDER) -m pytest tests/addon

# These two need root, and scripts/debian_packages.sh. Under Wine, / is the drive Z.
test-window: dist .venvs/dev/ready
	sh scripts/debian_blender.sh --install
	VCACHE_BLENDER="sh $(CURDIR)/scripts/debian_blender.sh" $(DEV) -m pytest tests/window

test-platforms: dist .venvs/linux-arm64/python .venvs/windows-x64/python
	$(DEV) -m pytest tests/platforms
	.venvs/windows-x64/python -m pytest tests/addon
	VCACHE_KERNEL=Z:$(CURDIR)/build/kernels/kernel-windows-x64.dll \
		.venvs/windows-x64/python -m pytest \
		tests/core --ignore tests/core/test_tuner.py --ignore tests/core/test_corpus.py

test-install: release .venvs/bpy-$(BPY)/ready
	$(BLENDER) -m pytest tests/install

test-sanitized: .venvs/dev/ready
	$(DEV) scripts/build_kernel.py --sanitized build
	VCACHE_KERNEL=$(CURDIR)/build/sanitized.so ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		$(DEV) -m pytest tests/core --capture=sys --ignore tests/core/test_corpus.py \
		--ignore tests/core/test_tuner.py

# mypy takes a package's name from its folder, so it gets a copy of the right name.
lint: .venvs/dev/ready
	$(DEV) -m ruff check .
	$(DEV) -m ruff format --check .
	rm -rf build/typed && mkdir -p build/typed/vcache
	cp -R __init__.py __main__.py batch.py core vcache_addon build/typed/vcache
	cp -R benchmarks/*.py scripts/*.py core/toolchain build/typed
	cd build/typed && ../../$(DEV) -m mypy --config-file ../../pyproject.toml --cache-dir ../mypy .

# The scripts compile a kernel only when its sources have changed.
dist:
	$(PYTHON) scripts/build_zip.py

kernel:
	$(PYTHON) scripts/build_kernel.py

release: .venvs/dev/ready
	rm -rf dist/release
	$(DEV) scripts/build_release.py dist/release $(if $(TAG),--tag "$(TAG)")

bench: kernel .venvs/dev/ready .venvs/bpy-$(BPY)/ready
	$(DEV) benchmarks/bench.py $(if $(MESHES),--meshes "$(MESHES)") --plots build
	$(DEV) benchmarks/whole_files.py $(if $(FILES),--files "$(FILES)")
	$(DEV) benchmarks/fbx_files.py
	$(DEV) benchmarks/downloads.py $(if $(FILES),--files "$(FILES)")
	$(BLENDER) benchmarks/click.py
	$(BLENDER) benchmarks/without_kernel.py

.venvs/dev/ready: requirements-dev.txt
	sh scripts/make_venv.sh 3.11 $(@D) -r requirements-dev.txt
	touch $@

.venvs/bpy-%/ready: requirements-dev.txt
	sh scripts/make_venv.sh $(if $(filter 4.%,$*),3.11,3.13) $(@D) 'bpy==$*.*' \
		$$(grep -E '^(pytest|hypothesis)==' requirements-dev.txt)
	sh scripts/blender_libraries.sh $(@D)/bin/python
	touch $@

.venvs/linux-arm64/python:
	sh scripts/arm_python.sh $(@D)

.venvs/windows-x64/python: .venvs/dev/ready
	sh scripts/windows_python.sh $(DEV) $(@D)

# Without npm, the tests that use these skip. In CI they fail.
build/node_modules: Makefile
	-npm install --prefix build --no-save --no-audit --no-fund gltf-validator@2.0.0-dev.3.10 \
		meshoptimizer@1.3.0 gltfpack@1.3.0 three@0.188.0 && touch $@

clean:
	rm -rf build dist core/native/kernel-*
