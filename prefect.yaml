# Deployments for a Prefect work pool, for sites that run one. `slicewise serve` needs none of this.
#
#   prefect work-pool create slicewise --type process
#   prefect deploy --all
#   prefect worker start --pool slicewise
#
# The worker needs slicewise installed. Nothing is built or pulled.
name: slicewise

pull:
  - prefect.deployments.steps.set_working_directory:
      # Change this to the folder of your data_catalog.yaml, as the worker sees it. Results go
      # there too; a worker's own directory is deleted after each run.
      directory: /shared/slicewise

deployments:
  - name: weekly
    description: Every series of the catalog. Those that have not changed cost seconds.
    entrypoint: flows.reanalysis.reanalyse_many
    parameters:
      catalog: data_catalog.yaml
    schedules:
      - cron: 0 2 * * 1
        timezone: UTC
    concurrency_limit: 1
    work_pool:
      name: slicewise

  - name: on-demand
    description: One series, by its name in the catalog.
    entrypoint: flows.reanalysis.reanalyse
    parameters:
      source: demo
      catalog: data_catalog.yaml
    work_pool:
      name: slicewise
