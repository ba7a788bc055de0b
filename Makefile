# Every target sets up what it needs under .venv and .tools. Needs Python 3.11+ and make.
PYTHON ?= python3
UV := .tools/uv/bin/uv
BIN := .venv/bin
ENV := .venv/.ready
SAM := .tools/sam/bin/sam
# Without npm, the tests of the Node shop skip.
NODE_SHOP := $(if $(shell command -v npm),examples/node/node_modules/.ready)
export SAM_CLI_TELEMETRY := 0

.PHONY: help demo dev test test-deployment test-sam-local lint format check-wheel fuzz soak mutate \
	check-types validate build bench bench-quick cost sam-dev sam-invoke sam-api generate lock clean

help: ## List the targets
	@grep -hE '^[a-z-]+:.*## ' Makefile | awk -F':.*## ' '{printf "  %-16s %s\n", $$1, $$2}'

# --- Try it

demo: $(ENV) ## Pay one order, from link to event
	@$(BIN)/autopay demo

dev: $(ENV) ## Run the embedded stack with its shop page
	@$(BIN)/autopay dev

# --- Check it

# The tests start many Python processes. Without cached bytecode, each would compile all it imports.
# Three workers keep two cores busy, since tests often wait for a browser or a server.
test: $(ENV) $(NODE_SHOP) ## Run the tests
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --numprocesses 3 --dist worksteal

test-deployment: $(ENV) .tools/ministack/.ready build ## Deploy to an emulator and pay through it
	$(BIN)/pytest -m deployment tests/deployment

lint: $(ENV) ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(ENV) ## Format the code
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

check-wheel: $(ENV) ## Build the wheel and run its demo outside the checkout
	UV=$(abspath $(UV)) PYTHON=$(abspath $(BIN))/python .ci/check-wheel

check-types: tests/typescript/node_modules/.ready ## Check TypeScript types made from the OpenAPI file (needs npm)
	npm run --silent --prefix tests/typescript check

fuzz: $(ENV) ## Fuzz the notification intake and the API at length
	FUZZ_CASES=500000 $(BIN)/pytest tests/promise/test_fuzz.py
	LINK_EXAMPLES=2000 $(BIN)/pytest tests/promise/test_forgery.py
	API_EXAMPLES=200 $(BIN)/pytest tests/contracts/test_generated_requests.py

soak: $(ENV) ## Simulate 100,000 notifications under faults
	$(BIN)/python -m tests.simulation --notifications 100000

mutate: $(ENV) ## Plant faults and count what the tests kill (ARGS=webhooks for one area)
	$(BIN)/python -m tests.mutation $(ARGS)

# --- Build and measure it

validate: .tools/sam/.ready ## Lint template.yaml
	$(SAM) validate --lint

build: .aws-sam/build/template.yaml ## Run sam build

bench: $(ENV) .tools/stock/.ready build ## Measure the functions beside five baselines
	@$(BIN)/python -m benchmarks.run

bench-quick: $(ENV) .tools/stock/.ready build ## The main figures from fewer rounds, ending in a line of JSON
	@$(BIN)/python -m benchmarks.run --quick

cost: $(ENV) ## Price a million payments from counted calls
	@$(BIN)/python -m benchmarks.cost

# --- sam local (needs Docker; see docs/local.md)

EVENT ?= itn-success
FUNCTION ?= ItnFunction
LINUX := $(filter Linux,$(shell uname -s))
# Where containers reach this machine. Empty for Docker Desktop, whose containers reach loopback.
DOCKER_BRIDGE ?= $(if $(LINUX),docker)
SAM_LOCAL := --env-vars events/env.json --region eu-central-1 \
	--parameter-overrides Architecture=$(if $(filter x86_64,$(shell uname -m)),x86_64,arm64) \
	$(if $(LINUX),--add-host host.docker.internal:host-gateway)
DUMMY_AWS := env -u AWS_PROFILE -u AWS_SESSION_TOKEN AWS_ACCESS_KEY_ID=local AWS_SECRET_ACCESS_KEY=local
NEEDS_DOCKER = docker info >/dev/null 2>&1 || \
	{ echo "make $@ needs Docker, and no engine answers \`docker info\`. Install or start it." >&2; exit 1; }

sam-dev: $(ENV) ## Run the embedded stack where containers can reach it
	$(BIN)/autopay dev --emulator-port 8001 --api-url http://127.0.0.1:3000 \
		$(addprefix --also-listen ,$(DOCKER_BRIDGE))

sam-invoke: build ## Invoke FUNCTION with events/EVENT.json
	@$(NEEDS_DOCKER)
	$(DUMMY_AWS) $(SAM) local invoke $(FUNCTION) --event events/$(EVENT).json $(SAM_LOCAL)

sam-api: build ## Serve the API from containers on port 3000
	@$(NEEDS_DOCKER)
	$(DUMMY_AWS) $(SAM) local start-api --warm-containers LAZY $(SAM_LOCAL)

# Its file is not named test_*, so that a plain pytest passes it by.
test-sam-local: ## Pay an order through sam local, and invoke every sample
	@$(NEEDS_DOCKER)
	@$(MAKE) --no-print-directory $(ENV) build
	$(BIN)/pytest tests/sam_local/check_sam_local.py

# --- Maintain it

generate: $(ENV) ## Rewrite the template's routes, the contracts, the client's types and the table of fields
	$(BIN)/python -m autopay.contracts docs template.yaml
	$(BIN)/python -m autopay.contracts.fields docs/fields.md

lock: $(UV) ## Rewrite the lock files (ARGS=--upgrade for newer versions)
	UV=$(UV) requirements/lock.sh $(ARGS)

clean: ## Remove all that the other targets made
	rm -rf .venv .tools .aws-sam dist tests/typescript/node_modules examples/node/node_modules

# --- Environments

$(UV): requirements/installer.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .tools/uv
	.tools/uv/bin/pip install --quiet --disable-pip-version-check --require-hashes -r $<
	@touch $@

$(ENV): $(UV) requirements/dev.txt pyproject.toml
	$(UV) venv --quiet --allow-existing --python .tools/uv/bin/python .venv
	$(UV) pip sync --quiet --python .venv --require-hashes requirements/dev.txt
	$(UV) pip install --quiet --python .venv --no-deps --no-build-isolation --editable .
	@touch $@

%/node_modules/.ready: %/package-lock.json
	npm ci --silent --ignore-scripts --no-audit --no-fund --prefix $*
	@touch $@

.tools/sam/.ready: $(UV) requirements/sam.txt
	$(UV) venv --quiet --allow-existing --python .tools/uv/bin/python $(@D)
	$(UV) pip sync --quiet --python $(@D) --require-hashes requirements/sam.txt
	@touch $@

# These two run the built functions, so they need Lambda's Python.
.tools/ministack/.ready .tools/stock/.ready: .tools/%/.ready: $(UV) requirements/%.txt
	$(UV) venv --quiet --allow-existing $(@D) \
		--python "$$($(PYTHON) layers/build.py python || echo 3.13)"
	$(UV) pip sync --quiet --python $(@D) --require-hashes --compile-bytecode requirements/$*.txt
	@touch $@

.aws-sam/build/template.yaml: .tools/sam/.ready template.yaml $(wildcard layers/*) \
		$(shell find src -type f -not -name '*.pyc')
	PATH="$(abspath .tools/uv/bin):$$PATH" $(SAM) build
