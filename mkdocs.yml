site_name: qgraph
site_dir: build/site
use_directory_urls: false  # so that the pages open from the disk
exclude_docs: site/
hooks: [docs/site/pages.py]
validation: {anchors: warn, omitted_files: warn}

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the web
  navigation_depth: 3

markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/site/docstrings.py]
            docstring_options: {warnings: false}
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            show_signature_annotations: true

nav:
  - index.md
  - tutorial.md
  - gallery.md
  - Topics:
      - parameters.md
      - design.md
      - fitting.md
      - meshes.md
      - pictures.md
      - closed_forms.md
      - light.md
      - squeezers.md
      - resonators.md
      - signals.md
      - optomechanics.md
      - joint_spectra.md
      - sources.md
      - time_resolved.md
      - feed_forward.md
      - modes.md
      - polarization.md
      - sidebands.md
      - time_bins.md
      - qubits.md
      - measured.md
      - finesse.md
      - other_tools.md
      - netlists.md
  - Reference:
      - conventions.md
      - files.md
      - command.md
      - api.md
      - reference.md
      - performance.md
  - Background:
      - paper.md
      - light_methods.md
      - architecture.md
