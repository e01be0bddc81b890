name: Pull request

on: pull_request

permissions: {}

concurrency:
  group: pull-request-${{ github.event.number }}
  cancel-in-progress: true

env:
  CHECKPOINT_DISABLE: "1"

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: ./.github/actions/setup
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: actions/setup-java@v4
        with:
          distribution: temurin
          java-version: 17
      - run: npm run lint
      - run: npm test

  review:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@v4
        with:
          # The checkout is the pull request merged into its base, so the first parent is that base.
          fetch-depth: 2
          persist-credentials: false
      - uses: ./.github/actions/setup
      - run: npx lakeform review --base HEAD^1 --format markdown | tee review.md "$GITHUB_STEP_SUMMARY"
        shell: bash
      - if: ${{ !cancelled() }}
        uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - if: ${{ !cancelled() }}
        uses: actions/setup-java@v4
        with:
          distribution: temurin
          java-version: 17
      # The base may be what is broken, and the tests judge the pull request's own side.
      - if: ${{ !cancelled() }}
        continue-on-error: true
        shell: bash
        run: |
          echo >> review.md
          if ! npx lakeform diff --base HEAD^1 --format markdown | tee -a review.md "$GITHUB_STEP_SUMMARY"; then
            echo "The rows could not be compared, since the base or the pull request failed to run. See the job's log." >> review.md
            exit 1
          fi
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: review
          path: review.md

  # A job of its own, so that the pull request's code never runs beside a token that can write.
  comment:
    needs: review
    if: ${{ !cancelled() && github.event.pull_request.head.repo.full_name == github.repository }}
    runs-on: ubuntu-latest
    timeout-minutes: 5
    permissions:
      pull-requests: write
    steps:
      - uses: actions/download-artifact@v4
        # A review that failed early left no file, and the comment must say so.
        continue-on-error: true
        with:
          name: review
      - env:
          GH_TOKEN: ${{ github.token }}
          NUMBER: ${{ github.event.number }}
          MARK: <!-- lakeform review -->
        shell: bash
        run: |
          [ -s review.md ] || echo "The review failed. See its job's log." > review.md
          { echo "$MARK"; cat review.md; } > comment.md
          issues="repos/$GITHUB_REPOSITORY/issues"
          ours='.[] | select(.user.login == "github-actions[bot]" and (.body | startswith(env.MARK))) | .id'
          id=$(gh api --paginate "$issues/$NUMBER/comments" --jq "$ours" | tail -n 1)
          if [ -n "$id" ]; then
            gh api --silent --method PATCH "$issues/comments/$id" --field body=@comment.md
          else
            gh api --silent "$issues/$NUMBER/comments" --field body=@comment.md
          fi

  diff:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    permissions:
      contents: read
      id-token: write
    strategy:
      fail-fast: false
      matrix:
        environment: [dev, homolog, prod]
    env:
      ENVIRONMENT: ${{ matrix.environment }}
      CAN_PLAN: ${{ github.event.pull_request.head.repo.full_name == github.repository && vars[format('GCP_PLANNER_{0}', matrix.environment)] != '' }}
    steps:
      - if: env.CAN_PLAN != 'true'
        run: echo "::notice::Skipped the Terraform diff of $ENVIRONMENT, since the pull request is from a fork or the environment's GCP_PLANNER variable is not set."
      - if: env.CAN_PLAN == 'true'
        uses: actions/checkout@v4
        with:
          persist-credentials: false
      - if: env.CAN_PLAN == 'true'
        uses: ./.github/actions/setup
      - if: env.CAN_PLAN == 'true'
        uses: google-github-actions/auth@v2
        with:
          workload_identity_provider: ${{ vars[format('GCP_PROVIDER_{0}', matrix.environment)] }}
          service_account: ${{ vars[format('GCP_PLANNER_{0}', matrix.environment)] }}
      - if: env.CAN_PLAN == 'true'
        run: npx cdktf diff "$ENVIRONMENT"
        env:
          # A lock is a write to the state bucket, which this account may only read.
          TF_CLI_ARGS_plan: -lock=false
