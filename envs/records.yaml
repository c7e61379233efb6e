# The per-record rules and the choice of cohorts. It has no TensorFlow.
# The workflow lends it pafline's own code, so only the libraries are listed.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - bioread==2025.5.2
      - defusedxml==0.7.1
      - filelock==4.7.0
      - fitdecode==0.11.0
      - h5py==3.14.0
      - jinja2==3.1.6
      - llvmlite==0.50.0
      - numba==0.68.1
      - numpy==2.4.6
      - openpyxl==3.1.5
      - polars==2.2.0
      - psutil==7.2.2
      - pyarrow==26.0.1
      - pydicom==3.0.2
      - pywavelets==1.9.0
      - pyxdf==1.17.5
      - scikit-learn==1.9.1
      - scipy==1.17.1
      - sierraecg==0.4.0
      - soundfile==0.14.0
      - wfdb==4.3.1
