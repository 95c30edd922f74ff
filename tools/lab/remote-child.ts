// The process that remote.ts starts. The first call is to a module's factory; the rest are to what that made.
export interface Call {
  readonly id: number;
  readonly method: string;
  readonly values: unknown[];
}

export interface Answer {
  readonly id: number;
  readonly result?: unknown;
  readonly error?: string;
}

let made: object | undefined;

async function perform({ method, values }: Call): Promise<unknown> {
  const target = made ?? ((await import(process.argv[2] ?? '')) as object);
  // JSON turns an argument that was left out into null.
  const given = values.map((value) => value ?? undefined);
  const result: unknown = await Reflect.apply(Reflect.get(target, method) as () => unknown, target, given);
  if (made) return result;
  made = result as object;
  return undefined;
}

function answer(message: Answer): void {
  process.send?.(message);
}

process.on('message', (call: Call) => {
  perform(call).then(
    (result) => answer({ id: call.id, result }),
    (error: unknown) => answer({ id: call.id, error: error instanceof Error ? error.message : String(error) }),
  );
});
process.on('disconnect', () => process.exit());
