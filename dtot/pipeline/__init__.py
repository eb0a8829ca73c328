"""The experiment runner: the only package that imports Hydra, joblib or MLflow."""
