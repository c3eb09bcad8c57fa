export { liveQueries, type MakeLive } from './live-queries.js';
export { resumeLink, type ResumeLinkOptions } from './resume-link.js';
export { sharedSubscriptionLink } from './shared-subscription-link.js';
export { watchQuery, type WatchQueryOptions, type WatchStatus } from './watch-query.js';
