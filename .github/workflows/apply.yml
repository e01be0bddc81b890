name: Apply a saved plan

# Starting it by hand is the approval of a protected environment. Required reviewers in a private repository need GitHub Enterprise.
on:
  workflow_dispatch:
    inputs:
      environment: { type: string, required: true, description: "The environment, such as prod" }
      run_id: { type: string, required: true, description: "The id of the Deploy run that made the plan" }
      digest: { type: string, required: true, description: "The plan's digest, from that run's summary" }
  workflow_call:
    inputs:
      environment: { type: string, required: true }
      run_id: { type: string, required: true }
      digest: { type: string, required: true }
    secrets:
      PLAN_KEY: { required: false }

permissions: {}

env:
  ENVIRONMENT: ${{ inputs.environment }}
  CHECKPOINT_DISABLE: "1"

jobs:
  apply:
    runs-on: ubuntu-latest
    # Longer than the provider waits for Composer, so that Terraform ends by itself and saves its state.
    timeout-minutes: 300
    environment: ${{ inputs.environment }}
    concurrency: { group: "apply-${{ inputs.environment }}", cancel-in-progress: false }
    permissions:
      actions: read
      contents: read
      id-token: write
    steps:
      # A pull request can upload a plan too, and its code must never run as the deployer.
      - id: planned
        env:
          GH_TOKEN: ${{ github.token }}
          RUN: ${{ inputs.run_id }}
        shell: bash
        run: |
          of_main='select(.event == "push" and .head_branch == "main" and .path == ".github/workflows/deploy.yml")'
          commit=$(gh api "repos/$GITHUB_REPOSITORY/actions/runs/$RUN" --jq "$of_main | .head_sha")
          [ -n "$commit" ] || { echo "::error::Run $RUN is not a run of the Deploy workflow on main."; exit 1; }
          echo "commit=$commit" >> "$GITHUB_OUTPUT"
      - uses: actions/checkout@v4
        with:
          ref: ${{ steps.planned.outputs.commit }}
          persist-credentials: false
      - uses: ./.github/actions/setup
      - uses: actions/download-artifact@v4
        with:
          name: plan-${{ inputs.environment }}
          run-id: ${{ inputs.run_id }}
          github-token: ${{ github.token }}
      - uses: google-github-actions/auth@v2
        with:
          workload_identity_provider: ${{ vars[format('GCP_PROVIDER_{0}', inputs.environment)] }}
          service_account: ${{ vars[format('GCP_DEPLOYER_{0}', inputs.environment)] }}
      - run: bash .github/scripts/apply.sh "$ENVIRONMENT" "$DIGEST"
        env:
          DIGEST: ${{ inputs.digest }}
          PLAN_KEY: ${{ secrets.PLAN_KEY }}
