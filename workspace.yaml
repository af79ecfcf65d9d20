# Loads the site named by $HELIROUTE_SITE, else the current folder.
load_from:
  - python_module:
      module_name: pipelines.definitions
      attribute: defs
      location_name: heliroute
