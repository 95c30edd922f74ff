// Makes an object in a child process inside a network namespace, and calls it over IPC. Values travel as JSON.
import { extname, join } from 'node:path';
import type { Namespace } from './namespace.ts';
import type { Process } from './process.ts';
import type { Answer, Call } from './remote-child.ts';

const CHILD = join(import.meta.dirname, `remote-child${extname(import.meta.filename)}`);

/** The same methods, each giving a promise. The process ends with its lab, or by `process.stop()`. */
export type Remote<Local> = { readonly process: Process } & {
  readonly [Name in keyof Local]: Local[Name] extends (...values: infer Values) => infer Result
    ? (...values: Values) => Promise<Awaited<Result>>
    : never;
};

export interface RemoteOptions {
  readonly name: string;
  /** The path of a module, and the name of the function in it that makes the object from `options`. */
  readonly module: string;
  readonly factory: string;
  readonly options: object;
  /** A command that Node is run by, such as setpriv or taskset. */
  readonly wrapper?: readonly string[];
}

export async function startRemote<Local>(
  namespace: Namespace,
  { name, module, factory, options, wrapper = [] }: RemoteOptions,
): Promise<Remote<Local>> {
  const running = namespace.start(name, [...wrapper, process.execPath, CHILD, module], { ipc: true });
  const pending = new Map<number, PromiseWithResolvers<unknown>>();
  const gone = (): Error => new Error(`the ${name} has ended:\n${running.tail(30)}`);
  let calls = 0;

  running.child.on('message', ({ id, result, error }: Answer) => {
    if (error === undefined) pending.get(id)?.resolve(result);
    else pending.get(id)?.reject(new Error(error));
    pending.delete(id);
  });
  void running.exited.then(() => pending.forEach(({ reject }) => reject(gone())));

  const call = (method: string, values: unknown[]): Promise<unknown> => {
    const outcome = Promise.withResolvers();
    const request: Call = { id: ++calls, method, values };
    pending.set(request.id, outcome);
    running.child.send(request, (error) => error && outcome.reject(gone()));
    return outcome.promise;
  };
  await call(factory, [options]);
  return new Proxy(
    {},
    {
      get(_, member): unknown {
        if (member === 'process') return running;
        // Awaiting the proxy must give the proxy.
        return member === 'then' ? undefined : (...values: unknown[]) => call(String(member), values);
      },
    },
  ) as Remote<Local>;
}
