site_name: monomiss
theme:
  name: material
  font: false
  features: [navigation.sections]
nav:
  - Overview: index.md
  - For trial statisticians:
      - adam.md
      - trial.md
      - formulas.md
      - structures.md
      - estimands.md
      - planning.md
      - sas-and-r.md
      - data.md
      - command-line.md
  - For methodologists:
      - choosing.md
      - papers.md
      - replication.md
      - simulation.md
      - studies.md
      - comparing.md
      - own-statistic.md
      - assumptions.md
  - Reference:
      - install.md
      - input.md
      - methods.md
      - performance.md
      - api.md
      - checkpoints.md
      - stability.md
      - upgrading.md
      - architecture.md
extra_css: [site.css]
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.saneheaders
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
