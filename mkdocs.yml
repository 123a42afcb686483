site_name: fractb
use_directory_urls: false  # so that the site opens from a folder, with no server
exclude_docs: "*.py"
hooks: [docs/site.py]
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.superfences
  - toc: { permalink: true }
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Fit my country:
      - national.md
      - national-evidence.md
      - national-forecasts.md
      - national-strata.md
      - provinces.md
      - report.md
  - Estimate the order:
      - tutorial.md
      - data.md
      - order.md
      - forecasts.md
      - runs.md
  - Reproduce and fit a paper's model:
      - equations.md
      - operators.md
      - analysis.md
      - papers.md
      - strata.md
  - Plan:
      - plans.md
      - decisions.md
  - Use it as a library:
      - library.md
      - api.md
  - Reference:
      - commands.md
      - keys.md
      - fit-files.md
      - model-files.md
      - reference.md
      - datasets.md
      - changelog.md
  - Methods and evidence:
      - methods.md
      - solvers.md
      - benchmarks.md
      - skill.md
  - Developing:
      - architecture.md
      - developing.md
