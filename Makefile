# Each target does its own set-up, under .build/.

PYTHON ?= python3
BUILD := $(CURDIR)/.build
RUN := .build/venv/run/bin
DEV := .build/venv/dev/bin
IMPORTER := .build/venv/importer/bin

# No target may reach a real account, or read the user's Ansible settings.
unexport CLOUDONIX_API_TOKEN CLOUDONIX_API_TOKEN_FILE CLOUDONIX_API_URL CLOUDONIX_RATE_LIMIT
export PYTHONPATH := $(CURDIR)/tests
export ANSIBLE_HOME := $(BUILD)/ansible
export ANSIBLE_COLLECTIONS_PATH := $(BUILD)/collections
# ansible-core's own warning, with a recent cryptography.
export PYTHONWARNINGS := ignore:DSA is deprecated
export PATH := $(CURDIR)/$(DEV):$(PATH)

.PHONY: help demo test system lint pytest scenarios molecule simulate sandbox bench matrix ecosystem sanity docs collection clean

help:  ## List the targets
	@sed -n 's/^\([a-z]*\):.*## /\1|/p' Makefile | awk -F'|' '{ printf "%-11s %s\n", $$1, $$2 }'

demo: $(RUN)/.ready  ## Take the example inventory through a rotation, on the sandbox; try PROFILE=newer-spec
	@$(RUN)/python -m scripts.demo $(PROFILE)

# The linters and molecule use one core each. Where make can, it shows each one's output when that has ended.
test:  ## Run the linters, molecule and pytest
	@echo "Running the linters, molecule and pytest side by side. This takes some minutes."
	@$(MAKE) -j3 $(if $(filter output-sync,$(.FEATURES)),--output-sync) lint molecule pytest

lint: collection  ## Run ruff, mypy and ansible-lint
	$(DEV)/ruff check
	$(DEV)/ruff format --check
	MYPYPATH=.build/collections $(DEV)/mypy -p ansible_collections.cpaas.cloudonix.plugins
	$(DEV)/ansible-lint --offline </dev/null

pytest: $(DEV)/.ready  ## Run the unit and integration tests; ARGS goes to pytest
	$(DEV)/pytest -q -n 3 --dist worksteal -m "not system and not thorough" $(ARGS)

# The tests of one xdist_group share a playbook run, so they must share a worker.
system: .build/recipes/.ready  ## Run the tests that need real servers or take long; ARGS goes to pytest
	$(DEV)/pytest -q -n 3 --dist loadgroup -m system $(ARGS)

scenarios: $(DEV)/.ready  ## Run the generated scenarios on real systemd; try ARGS=--sample, or ARGS="--scenario NAME"
	$(DEV)/pytest -q -n 3 --dist worksteal --tb=short tests/scenarios $(ARGS)

molecule: collection  ## Run the role's molecule scenarios
	mkdir -p .build/compiled
	PYTHONPATH=$(PYTHONPATH):$(PYTHONPATH)/support/site COMPILED_MODULES=$(BUILD)/compiled $(DEV)/molecule test --all </dev/null

simulate:  ## Play 100,000 simulated fleets against the role's core; try ARGS=--help
	@$(PYTHON) -m simulation $(ARGS)

sandbox:  ## Serve a stand-in for the Cloudonix API; try ARGS=--help
	@$(PYTHON) -m sandbox --env-file .build/sandbox.env $(ARGS)

bench: $(RUN)/.ready  ## Measure speed and requests, and fail if they have got worse
	@$(RUN)/python -m benchmark $(ARGS)

matrix:  ## Run the integration tests on every supported ansible-core, and the transport's on urllib3 1.26
	@$(PYTHON) -m scripts.matrix $(ARGS)

ecosystem: collection $(IMPORTER)/.ready  ## Run the Ansible community's linters and importer on the built collection
	$(DEV)/python -m scripts.reference --check
	$(DEV)/antsibull-changelog lint-changelog-yaml changelogs/changelog.yaml
	$(DEV)/antsibull-docs lint-collection-docs --plugin-docs --skip-rstcheck \
		--validate-collection-refs self .build/collections/ansible_collections/cpaas/cloudonix </dev/null
	$(DEV)/ansible-builder introspect .build/collections | grep "requests.*from collection cpaas.cloudonix"
	$(DEV)/python -m scripts.galaxy_import $(IMPORTER)

sanity: $(DEV)/.ready  ## Run ansible-test sanity, on the newest ansible-core
	$(DEV)/python -m scripts.sanity

docs: collection  ## Generate docs/reference/options.md and CHANGELOG.md
	$(DEV)/python -m scripts.reference
	$(DEV)/antsibull-changelog generate

collection: $(DEV)/.ready  ## Build the tarball in .build/, and install it there
	@$(DEV)/python -m scripts.install

clean:  ## Remove all that the other targets made
	rm -rf .build

.build/recipes/.ready: tests/recipe-tools.txt tests/scripts/recipe_tools.py $(DEV)/.ready
	@$(DEV)/python -m scripts.recipe_tools
	@touch $@

$(RUN)/.ready: PACKAGES := "ansible-core>=2.16" -r meta/requirements.txt
$(DEV)/.ready: PACKAGES := -r tests/requirements.txt
# galaxy-importer's pins conflict with those of the other tools.
$(IMPORTER)/.ready: PACKAGES := galaxy-importer==0.4.44

.build/venv/%/bin/.ready: Makefile meta/requirements.txt $(wildcard tests/requirements*.txt)
	@echo "Setting up .build/venv/$*"
	@$(PYTHON) -m scripts.venvs $* $(PACKAGES)
	@touch $@
