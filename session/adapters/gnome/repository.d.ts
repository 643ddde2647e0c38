// It has no published types, and differs between the Shell's versions.
declare module 'gi://GIRepository';
