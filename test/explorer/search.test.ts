import { bestMatch } from '../../explorer/page/layout/tree-rows.js';

const procedures = [
  'about.me',
  'admin.users.get',
  'budget',
  'getters.list',
  'posts.getAll',
  'users.forget',
  'users.get',
].map((path) => ({ path, type: 'query', text: path === 'about.me' ? 'Gets the budget of posts.' : '' }));

it.each([
  ['get', 'admin.users.get'],
  ['users.get', 'users.get'],
  [' Users GET ', 'users.get'],
  ['ge', 'admin.users.get'],
  ['geta', 'posts.getAll'],
  ['posts', 'posts.getAll'],
  ['udge', 'budget'],
  ['the budget', 'about.me'],
  ['nothing', undefined],
])('opens the best match for "%s", which is %s', (search, path) => {
  expect(bestMatch(procedures, search)?.path).toBe(path);
});
