#include "csyncd/parent/epp/accounts.h"

#include <strings.h>

#include "csyncd/parent/epp/read.h"

/* For one child whose registrar is not known. Each may cost a login. */
#define MAX_ACCOUNTS_TRIED 16

struct account {
    struct epp_session session;
    uint64_t used; /* its place in the order of use */
};

struct epp_accounts {
    struct epp_server server;
    LIST_OF(struct account) all;
    struct account *fallback; /* the default account, or NULL */
    struct account *chosen;   /* for the last child, or NULL */
    uint64_t uses;
    size_t turn; /* where the next search goes on, so that every account gets tried in time */
};

static void add_account(struct epp_accounts *accounts, const struct epp_account_config *config)
{
    *LIST_ADD(&accounts->all) = (struct account){.session = {&accounts->server, .account = config}};
}

struct epp_accounts *epp_accounts_open(const struct parent_config *parent,
                                       const struct cancel *cancel)
{
    struct epp_accounts *accounts = mem_alloc(sizeof(*accounts));
    accounts->server = (struct epp_server){.parent = parent, .cancel = cancel};
    bool has_default = parent->epp_default.user != NULL;
    if (has_default) {
        add_account(accounts, &parent->epp_default);
    }
    FOR_EACH (config, &parent->epp_accounts) {
        add_account(accounts, config);
    }
    accounts->fallback = has_default ? accounts->all.items : NULL;
    return accounts;
}

void epp_accounts_close(struct epp_accounts *accounts)
{
    FOR_EACH (account, &accounts->all) {
        epp_session_close(&account->session);
    }
    free(accounts->all.items);
    free(accounts);
}

/* Makes room for the account's session, at the cost of the one that has been idle longest. */
static struct epp_session *use(struct epp_accounts *accounts, struct account *account)
{
    struct account *oldest = NULL;
    int64_t others = 0;
    FOR_EACH (other, &accounts->all) {
        if (other != account && other->session.connection != NULL) {
            others++;
            oldest = oldest == NULL || other->used < oldest->used ? other : oldest;
        }
    }
    if (oldest != NULL && others >= accounts->server.parent->epp_max_sessions) {
        epp_session_close(&oldest->session);
    }
    account->used = ++accounts->uses;
    return &account->session;
}

bool epp_accounts_check(struct epp_accounts *accounts, struct error *error)
{
    FOR_EACH (account, &accounts->all) {
        if (epp_session_login(use(accounts, account), error) != PARENT_OK) {
            return false;
        }
    }
    return true;
}

/* A title goes before another account's user. */
static struct account *find(const struct epp_accounts *accounts, const char *name)
{
    struct account *found = NULL;
    FOR_EACH (account, &accounts->all) {
        const char *title = account->session.account->registrar;
        if (title != NULL && strcasecmp(title, name) == 0) {
            return account;
        }
        found = found == NULL && epp_session_is_of(&account->session, name) ? account : found;
    }
    return found;
}

/* One call of epp_accounts_choose. */
struct choice {
    struct epp_accounts *accounts;
    const struct name *child;
    struct epp_state *state;
    struct error *error;
    struct account *asked; /* last */
};

static enum parent_status ask(struct choice *choice, struct account *account)
{
    choice->asked = account;
    return epp_read_domain(use(choice->accounts, account), choice->child, choice->state,
                           choice->error);
}

static enum parent_status lacks_account(const char *registrar, struct error *error)
{
    error_set(error,
              "no usable EPP account: the registrar \"%s\" has no epp-account, and there is no "
              "default account",
              registrar);
    return PARENT_REFUSED;
}

static enum parent_status ask_for_registrar(struct choice *choice, const char *registrar)
{
    struct account *own = find(choice->accounts, registrar);
    struct account *account = own != NULL ? own : choice->accounts->fallback;
    if (account == NULL) {
        return lacks_account(registrar, choice->error);
    }
    enum parent_status status = ask(choice, account);
    if (epp_session_was_denied(&account->session)) {
        error_set(
            choice->error,
            "no usable EPP account: the registrar \"%s\" has %s %s may not read the domain: %s",
            registrar, own != NULL ? "an account, but its user" : "no epp-account, and",
            account->session.account->user, choice->error->text);
    }
    return status;
}

/* The next account that has not been used since `start`. There must be one. */
static struct account *next_candidate(struct epp_accounts *accounts, uint64_t start)
{
    struct account *account = accounts->chosen;
    if (account == NULL || account->used > start) {
        account = accounts->fallback;
    }
    while (account == NULL || account->used > start) {
        account = &accounts->all.items[accounts->turn++ % accounts->all.count];
    }
    return account;
}

/* Some registries show a domain to its sponsor alone. */
static enum parent_status ask_in_turn(struct choice *choice)
{
    struct epp_accounts *accounts = choice->accounts;
    size_t count = accounts->all.count;
    size_t limit = count < MAX_ACCOUNTS_TRIED ? count : MAX_ACCOUNTS_TRIED;
    uint64_t start = accounts->uses;
    enum parent_status failure = PARENT_OK;
    struct error cause = {""};
    for (size_t tried = 0; tried < limit; tried++) {
        enum parent_status status = ask(choice, next_candidate(accounts, start));
        const struct epp_session *session = &choice->asked->session;
        if (epp_session_was_denied(session)) {
            continue;
        }
        /* One account's pause must not hold up the other registrars' domains. */
        if (session->connection != NULL || !epp_session_is_paused(session)) {
            return status;
        }
        failure = status;
        cause = *choice->error;
    }
    if (failure != PARENT_OK) {
        *choice->error = cause;
        return failure;
    }
    error_set(choice->error,
              "no usable EPP account: the domain's registrar is not known, and no account that was "
              "tried (%zu of %zu) may read it: %s",
              limit, count, choice->error->text);
    return PARENT_REFUSED;
}

enum parent_status epp_accounts_choose(struct epp_accounts *accounts, const struct name *child,
                                       const char *registrar, struct epp_session **session,
                                       struct epp_state *state, struct error *error)
{
    struct choice choice = {accounts, child, state, .error = error};
    bool known = registrar != NULL && registrar[0] != '\0';
    enum parent_status status =
        known ? ask_for_registrar(&choice, registrar) : ask_in_turn(&choice);
    if (status != PARENT_OK) {
        return status;
    }
    /* The registry's word on the sponsor is newer than the source's. */
    struct account *account = epp_session_is_of(&choice.asked->session, state->sponsor)
                                  ? choice.asked
                                  : find(accounts, state->sponsor);
    if (account == NULL) {
        account = known ? choice.asked : accounts->fallback;
    }
    if (account == NULL) {
        return lacks_account(state->sponsor, error);
    }
    accounts->chosen = account;
    *session = &account->session;
    /* Others than the sponsor may be shown less. */
    return account == choice.asked ? PARENT_OK : ask(&choice, account);
}
