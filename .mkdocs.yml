site_name: subsetsearch
theme:
  name: readthedocs
  highlightjs: false
extra_css: [wide.css]
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
nav:
  - index.md
  - Identification:
      - process.md
      - auto.md
      - control.md
      - identification.md
      - validation.md
      - analysis.md
      - running.md
      - state.md
      - exporting.md
      - command-line.md
      - data-files.md
  - Subset search:
      - feature-selection.md
      - migrating.md
      - strategies.md
      - extending.md
      - long-runs.md
  - Evidence:
      - benchmarks.md
      - paper.md
      - limits.md
      - upgrading.md
  - Inside:
      - choosing-a-model.md
      - least-squares.md
      - architecture.md
      - api.md
  - glossary.md
