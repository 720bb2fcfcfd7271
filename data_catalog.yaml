# The data sets that slicewise knows by name. docs/reference.md describes every setting.
format_version: 1

datasets:
  demo:
    description: a simulated series with planted mean-shift and variance-only genes
    source: simulated:demo
    design:
      response: class
