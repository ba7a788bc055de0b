# `sam build` calls these, with ARTIFACTS_DIR set.

# These two run in a copy of this folder.
build-Dependencies:
	python3 -B build.py layer "$(ARTIFACTS_DIR)"

build-OfficeDependencies:
	python3 -B build.py office-layer "$(ARTIFACTS_DIR)"

# Runs in the project's root.
build-%Function:
	python3 -B layers/build.py function "$(ARTIFACTS_DIR)"
