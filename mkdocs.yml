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

extra_css: [style.css]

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
  - Start:
      - index.md
      - tutorial.md
      - gallery.md
  - Build a setup:
      - cavities.md
      - meshes.md
      - resonators.md
      - polarization.md
      - sidebands.md
      - time_bins.md
      - modes.md
  - Count photons:
      - photon_statistics.md
      - light.md
      - joint_spectra.md
      - sources.md
      - time_resolved.md
      - feed_forward.md
      - qubits.md
  - Compute noise:
      - squeezers.md
      - signals.md
      - optomechanics.md
  - Design and analyse:
      - parameters.md
      - metrology.md
      - optimization.md
      - fitting.md
      - closed_forms.md
      - pictures.md
  - Import and save:
      - finesse.md
      - netlists.md
      - other_tools.md
      - measured.md
      - saving.md
      - files.md
      - command.md
  - Look up:
      - conventions.md
      - api.md
      - reference.md
      - accuracy.md
      - performance.md
  - Background:
      - paper.md
      - light_methods.md
      - architecture.md
