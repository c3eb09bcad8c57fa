import { createTRPCClient, httpBatchLink, httpLink } from '@trpc/client';
import { initTRPC } from '@trpc/server';
import { Options, Query, Router } from 'nestjs-trpc-gateway';
import { PLATFORMS, startApp } from '../../support/app.js';

@Router('posts')
class Posts {
  @Query() byId(@Options() { path }) {
    return path;
  }
  @Query() secret() {}
}

it.each(PLATFORMS)(
  'on %s, pathSeparator is read, and middleware on the path with dots still runs',
  async (platform) => {
    const refuse = (req, res, next) =>
      (req.originalUrl ?? req.url).split('?')[0] === '/posts.secret' ? res.writeHead(401).end() : next();
    const t = initTRPC.create({ pathSeparator: '-' });
    const { origin, warnings } = await startApp({
      platform,
      providers: [Posts],
      options: { pathSeparator: '~', basePath: '/', asRoutes: true, routers: { plain: t.router({}) } },
      setup: (app) => app.use(refuse),
    });
    for (const [link, pathSeparator] of [
      [httpLink, '~'],
      [httpBatchLink, '~'],
      [httpLink, '.'],
    ]) {
      const { posts } = createTRPCClient({ links: [link({ url: origin, pathSeparator })] });
      expect(await Promise.all([posts.byId.query(), posts.byId.query()])).toEqual(['posts.byId', 'posts.byId']);
      await expect(posts.secret.query()).rejects.toMatchObject({ data: { code: 'UNAUTHORIZED' } });
    }
    expect(warnings).toEqual([expect.stringContaining('routers["plain"] was built with a pathSeparator')]);
  },
);
