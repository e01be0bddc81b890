name: Deploy

on:
  push:
    branches: [main]

permissions: {}

# Each environment has a queue of its own, which covers a plan and its apply, so no other run makes that plan stale.
# Only the newest commit waits in the queue, and a running deploy is never cancelled.
jobs:
  dev:
    concurrency: { group: deploy-dev, cancel-in-progress: false }
    uses: ./.github/workflows/deploy-environment.yml
    permissions: { actions: read, contents: read, id-token: write }
    with: { environment: dev }
    secrets:
      PLAN_KEY: ${{ secrets.PLAN_KEY }}

  homolog:
    needs: dev
    concurrency: { group: deploy-homolog, cancel-in-progress: false }
    uses: ./.github/workflows/deploy-environment.yml
    permissions: { actions: read, contents: read, id-token: write }
    with: { environment: homolog }
    secrets:
      PLAN_KEY: ${{ secrets.PLAN_KEY }}

  prod:
    needs: homolog
    concurrency: { group: deploy-prod, cancel-in-progress: false }
    uses: ./.github/workflows/deploy-environment.yml
    permissions: { actions: read, contents: read, id-token: write }
    with: { environment: prod }
    secrets:
      PLAN_KEY: ${{ secrets.PLAN_KEY }}
