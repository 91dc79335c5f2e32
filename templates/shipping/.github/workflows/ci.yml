name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 24
          cache: npm
      - run: npm ci
      - run: npm run typecheck
      - run: npm test
      # When the API grows, or a break is meant: npx mortise contract save --app app.ts
      - run: npx --no mortise contract check --app app.ts
      - run: npm audit --omit=dev --audit-level=high
