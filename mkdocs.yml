site_name: Lexisfit
site_dir: build/docs
use_directory_urls: false  # So that the pages open from disk, with no server.
exclude_docs: |
  hooks.py
  notebook.py
  __pycache__/
hooks: [docs/hooks.py]
theme: { name: readthedocs, highlightjs: false, navigation_depth: 2 }
extra_css: [site.css]

strict: true
validation:
  absolute_links: warn
  anchors: warn
  unrecognized_links: warn

plugins:
  - mkdocstrings:
      handlers:
        python:
          paths: [build/reference]
          options:
            extensions: [docs/hooks.py]
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true
            docstring_section_style: list
