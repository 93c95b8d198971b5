/* What surrounds every page. */
#pragma once

#include "csyncd/service/console/html.h"
#include "csyncd/service/http/request.h"

/* `tab` is the path of the menu's entry to mark, or NULL. Returns where the content goes. */
struct buffer *page_open(struct request *request, const char *title, const char *tab);
void page_close(struct request *request);

/* The hidden field that each posted form needs. */
void page_form_proof(struct request *request);

/* A form with one button, which posts to PATH/ID/VERB. `style` is the button's class. */
void page_button(struct request *request, const char *path, int64_t id, const char *verb,
                 const char *style, const char *label);

void page_redirect(struct request *request, const char *path);

/* With one more parameter, which needs no encoding. */
void page_redirect_to_child(struct request *request, const char *child, const char *field,
                            const char *value);

/* For a page that shows its form again after a mistake: moves the refusal, if there is one, into a
 * notice. The status stays. */
void page_notice_refusal(struct request *request);

/* Writes the request's refusal as a page. */
void page_refusal(struct request *request);
