#!/usr/bin/env bash
# Plans one environment as the read-only planner, reviews the plan, and packs it as plan.sealed for apply.sh.
set -euo pipefail
stack="cdktf.out/stacks/${1:?Name an environment, such as dev}"
summary="${GITHUB_STEP_SUMMARY:-/dev/null}"

# A saved plan holds the whole state, and whoever can read the repository can download an artifact.
if [ "${IS_PUBLIC:-}" = true ] && [ -z "${PLAN_KEY:-}" ]; then
  echo "::error::This repository is public. Set the secret PLAN_KEY to a long random string, so that saved plans are encrypted."
  exit 1
fi

npx cdktf synth
terraform -chdir="$stack" init -input=false
# A lock is a write to the state bucket. Terraform refuses the plan later if the state has changed since.
status=0
terraform -chdir="$stack" plan -input=false -lock=false -detailed-exitcode -out=plan || status=$?
if [ "$status" = 0 ]; then
  echo "Nothing changes in $1." | tee -a "$summary"
  exit 0
fi
[ "$status" = 2 ] || exit "$status"

terraform -chdir="$stack" show -json plan > "$stack/plan.json"
npx lakeform review --plan "$stack/plan.json" --format markdown | tee -a "$summary" | tee "$stack/review.md"
if grep -qxF "**Needs the project's owner**" "$stack/review.md"; then
  echo "::error::The deployer could apply only part of this plan. Deploy $1 once as an owner of the Google Cloud project, then run this workflow again."
  exit 1
fi

# A summary takes 1 MiB. Indented lines are a code block that no text can close.
terraform -chdir="$stack" show -no-color plan > "$stack/plan.txt"
{
  printf '\n<details><summary>The plan for %s, up to 500 kB. The log has all of it</summary>\n\n' "$1"
  head -c 500000 "$stack/plan.txt" | sed 's/^/    /'
  printf '\n\n</details>\n'
} >> "$summary"

seal() { if [ -n "${PLAN_KEY:-}" ]; then openssl enc -aes-256-cbc -pbkdf2 -pass env:PLAN_KEY; else cat; fi; }
# The lock file makes the next job install the same provider.
tar -C "$stack" -cf - plan .terraform.lock.hcl | seal > plan.sealed
digest=$(openssl dgst -sha256 -r plan.sealed | cut -d ' ' -f 1)
# A change that lifts the protection must be applied by hand too.
protected=$(node -p 'const { before, after } = require(process.argv[1]).output_changes?.protected ?? {}; before === true || after !== false' "./$stack/plan.json")
printf 'digest=%s\nprotected=%s\n' "$digest" "$protected" | tee -a "${GITHUB_OUTPUT:-/dev/null}"
if [ "$protected" = true ]; then
  echo "::notice::$1 is protected, so its plan must be applied by hand. See this run's summary."
  {
    printf '\n**%s is protected.** To apply this plan within three days, start "Apply a saved plan" with these values, or run:\n\n' "$1"
    printf '    gh workflow run apply.yml -f environment=%s -f run_id=%s -f digest=%s\n' "$1" "${GITHUB_RUN_ID:-RUN}" "$digest"
  } | tee -a "$summary"
fi
