/* Reading a file of the FMU's resources folder, which the importer names by a URI. */

#ifdef _WIN32
__declspec(dllimport) int __stdcall MultiByteToWideChar(unsigned, unsigned long, const char *, int,
                                                        wchar_t *, int);
#endif

/* The path of `name` under file:/a, file:///a, file://localhost/a or a plain path. */
static char *resource_path(const char *uri, const char *name) {
    char *path = malloc(strlen(uri) + strlen(name) + 2), *end = path;
    const int encoded = !strncmp(uri, "file:", 5);
    if (!path)
        return NULL;
    if (encoded)
        uri += 5;
    if (!strncmp(uri, "//localhost/", 12))
        uri += 11;
    if (!strncmp(uri, "///", 3))
        uri += 2;
#ifdef _WIN32
    if (uri[0] == '/' && uri[1] && uri[2] == ':')
        uri++;
#endif
    while (*uri) {
        if (encoded && *uri == '%' && strspn(uri + 1, "0123456789abcdefABCDEF") >= 2) {
            const char digits[] = {uri[1], uri[2], 0};
            *end++ = (char)strtol(digits, NULL, 16);
            uri += 3;
        } else {
            *end++ = *uri++;
        }
    }
    *end++ = '/';
    strcpy(end, name);
    return path;
}

static FILE *open_utf8(const char *path) {
#ifdef _WIN32
    enum { UTF8 = 65001, LONGEST = 4096 };
    wchar_t wide[LONGEST];
    return MultiByteToWideChar(UTF8, 0, path, -1, wide, LONGEST) ? _wfopen(wide, L"rb") : NULL;
#else
    return fopen(path, "rb");
#endif
}

/* The file's bytes, for the caller to free, or NULL. */
static void *read_resource(const char *uri, const char *name, size_t *size) {
    char *path = uri ? resource_path(uri, name) : NULL;
    FILE *file = path ? open_utf8(path) : NULL;
    void *bytes = NULL;
    free(path);
    if (!file)
        return NULL;
    if (!fseek(file, 0, SEEK_END) && ftell(file) >= 0) {
        *size = (size_t)ftell(file);
        rewind(file);
        bytes = malloc(*size + 1);
    }
    if (bytes && fread(bytes, 1, *size, file) != *size) {
        free(bytes);
        bytes = NULL;
    }
    fclose(file);
    return bytes;
}
