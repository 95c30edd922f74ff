import { onTestFinished } from 'vitest';
import { ApiError, type ApiRequest } from '../../kubernetes/connection.ts';
import { chunks, silentLog } from '../../kubernetes/testing/memory-api.ts';
import { Scope, type Cluster } from '../scope.ts';

/** A namespace that lists the given objects, by plural, and never changes. It keeps what is written to it. */
export async function fixedScope(objects: Record<string, object[]>) {
  const writes: (ApiRequest & { body?: any })[] = [];
  const ended = new AbortController();
  onTestFinished(() => ended.abort());
  const none = { all: () => [] };
  const connection = async (request: ApiRequest) => {
    if (request.query?.watch) return chunks();
    if (request.method !== 'GET') {
      writes.push(request);
      return chunks(JSON.stringify(request.body));
    }
    if (!request.query?.limit) throw new ApiError(404, 'not found');
    const items = objects[request.path.split('/').at(-1)!] ?? [];
    return chunks(JSON.stringify({ items, metadata: { resourceVersion: '1' } }));
  };
  const cluster = { connection, nodes: none, serviceCidrs: none, settings: { clusterPrefixes: [] } };
  const scope = new Scope(cluster as unknown as Cluster, 'isps', silentLog);
  for (const mirror of scope.mirrors) void mirror.run(silentLog, ended.signal);
  await Promise.all(scope.mirrors.map(({ synced }) => synced));
  const written = (ending: string) => writes.filter(({ path }) => path.endsWith(ending)).map(({ body }) => body);
  return { scope, written };
}
