/**
 * Times each task once a round, in turn, so that a noisy moment falls on all alike.
 * A task returns how many units of work it did. The result is each one's median milliseconds a unit.
 */
export async function interleave(tasks, rounds) {
  const samples = tasks.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [at, task] of tasks.entries()) {
      const start = performance.now();
      const units = await task();
      samples[at].push((performance.now() - start) / units);
    }
  }
  return samples.map((times) => times.sort((a, b) => a - b)[times.length >> 1]);
}

export function printTable(title, rows) {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  console.log(`\n${title}`);
  for (const row of rows) {
    const cells = row.map((cell, at) => (at === 0 ? cell.padEnd(widths[at]) : cell.padStart(widths[at])));
    console.log(`  ${cells.join("  ")}`);
  }
}

export function printGoal(subject, ratio, goal) {
  console.log(
    `  ${subject}: ${ratio.toFixed(1)} times as fast (goal ${goal}: ${ratio >= goal ? "met" : "MISSED"})`,
  );
}
