# The linters of .ci/run, from the active environment's dev extra.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: ruff format --check
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        types: [python]
        pass_filenames: false
      - id: import-linter
        name: import-linter
        entry: lint-imports
        language: system
        types: [python]
        pass_filenames: false
      - id: all
        name: tests and docs
        entry: .ci/run
        language: script
        stages: [pre-push]
        always_run: true
        pass_filenames: false
default_install_hook_types: [pre-commit, pre-push]
default_stages: [pre-commit]
