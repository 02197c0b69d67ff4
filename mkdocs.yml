site_name: monomiss
theme:
  name: material
  font: false
nav:
  - index.md
  - choosing.md
  - data.md
  - trial.md
  - planning.md
  - simulation.md
  - command-line.md
  - assumptions.md
  - methods.md
  - papers.md
  - replication.md
  - performance.md
  - api.md
  - stability.md
  - architecture.md
  - install.md
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            allow_inspection: false
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false
