openapi: 3.1.0
info:
  title: Registry API for csyncd
  version: "1"
  description: |
    What a registry implements so that csyncd can read and change one parent zone's delegations.
    The backend needs all three operations. The source needs only the list.

    Names are absolute A-labels, in any case, with or without the last dot. csyncd sends them in
    lower case with the dot. Unknown members are ignored. A reply may have up to 16 MiB, and a
    delegation up to 4096 records. Redirects are not followed.
servers:
  - url: https://registry.example/csync/v1
security:
  - token: []
  - certificate: []

paths:
  /delegations:
    get:
      operationId: listDelegations
      summary: List the delegations, a page at a time
      description: |
        A delegation that exists throughout the listing must be on some page, so page by name and
        not by offset. List the parent zone itself too if any of its own name servers lies inside
        a delegation: csyncd then keeps that server's glue.

        A delegation that is not valid is set aside, and the others are used. After a 429, csyncd
        waits and repeats the cursor, so a cursor must outlast the pause that you ask for.
      parameters:
        - name: limit
          in: query
          description: The most that csyncd wants. A page may hold fewer.
          schema: {type: integer, minimum: 1}
        - name: cursor
          in: query
          description: The `next` of the page before. The first page is asked for without one.
          schema: {type: string}
      responses:
        "200":
          description: One page.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Page"}
        "400": {$ref: "#/components/responses/Refused"}
        "401": {$ref: "#/components/responses/Refused"}
        "429": {$ref: "#/components/responses/Later"}

  /delegations/{name}:
    parameters:
      - {name: name, in: path, required: true, schema: {type: string}, example: shop.example.}
    get:
      operationId: readDelegation
      summary: Read one delegation
      description: It must show every completed PUT, so do not answer from a cache or a replica.
      responses:
        "200":
          description: The delegation.
          headers:
            ETag:
              required: true
              description: |
                A strong tag that changes whenever `ns`, `glue`, `ds`, `locked` or `pending` does.
                csyncd does not write without one.
              schema: {type: string, pattern: '^".*"$', maxLength: 255}
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Delegation"}
        "401": {$ref: "#/components/responses/Refused"}
        "404": {$ref: "#/components/responses/Conflict"}
        "429": {$ref: "#/components/responses/Later"}
    put:
      operationId: replaceDelegation
      summary: Replace one delegation's NS set and glue
      description: |
        Compare the tag and make the whole change in one transaction. Nothing else about the domain
        changes. Keep the addresses of a host that the request leaves out if another delegation
        names it. You may drop those of a host that nothing names.

        Any 4xx must mean that nothing changed. After a 5xx or no reply, csyncd reads the
        delegation to learn what happened. If a 204 leaves only a part of the change, csyncd puts
        the old records back. If it costs DS records, csyncd sends no further change.
      parameters:
        - name: If-Match
          in: header
          required: true
          schema: {type: string}
        - name: Idempotency-Key
          in: header
          required: true
          description: |
            A quoted string that is new for each change. csyncd repeats a request whose reply was
            lost. Answer a key that you have accepted with the same status again, before you look
            at If-Match. It is enough to remember the last key of each delegation.
          schema: {type: string}
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Replacement"}
      responses:
        "204":
          description: The change is made. 200 means the same; its body is ignored.
        "202":
          description: |
            The change is accepted for later. Until it is carried out or turned down, the
            delegation has `pending: true`.
        "400": {$ref: "#/components/responses/Refused"}
        "401": {$ref: "#/components/responses/Refused"}
        "403": {$ref: "#/components/responses/Refused"}
        "404": {$ref: "#/components/responses/Conflict"}
        "409": {$ref: "#/components/responses/Conflict"}
        "412": {$ref: "#/components/responses/Conflict"}
        "422": {$ref: "#/components/responses/Refused"}
        "423": {$ref: "#/components/responses/Locked"}
        "428": {$ref: "#/components/responses/Refused"}
        "429": {$ref: "#/components/responses/Later"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer}
    certificate: {type: mutualTLS}

  responses:
    Refused:
      description: Bad credentials, or against the registry's policy. csyncd records `detail`.
      content: &problem
        application/problem+json:
          schema: {$ref: "#/components/schemas/Problem"}
    Conflict:
      description: The delegation is gone or has changed. csyncd reads it and decides afresh.
      content: *problem
    Locked:
      description: The delegation is locked.
      content: *problem
    Later:
      description: The request was not processed.
      headers:
        Retry-After:
          description: Seconds, or a date. csyncd sends nothing until then, for an hour at most.
          schema: {type: string}

  schemas:
    Page:
      type: object
      required: [delegations, next]
      properties:
        delegations:
          type: array
          items: {$ref: "#/components/schemas/Delegation"}
        next:
          description: The cursor of the next page; null on the last one.
          type: [string, "null"]
          minLength: 1
          maxLength: 1024
        version:
          description: |
            Changes whenever any delegation does. If the first page has the version that csyncd
            last saw, it asks for no more. Without one, every refresh reads all pages.
          type: string
    Delegation:
      type: object
      required: [name, ns, glue, ds]
      properties:
        name: {type: string, examples: [shop.example.]}
        ns: {$ref: "#/components/schemas/NameServers"}
        glue: {$ref: "#/components/schemas/Glue"}
        ds:
          description: The DS records in zone-file form. They are the child's trust anchor.
          type: array
          items:
            type: string
            examples: [60485 13 2 D4B7D520E7BB5F0F67674A0CCEB1E3E0614B93C4F9E99B8383F6A1E4469DA50A]
        ttl: {type: integer, minimum: 0, maximum: 2147483647, default: 86400}
        locked:
          description: csyncd neither polls nor changes a locked delegation.
          type: boolean
          default: false
        pending:
          description: A change has been accepted and not yet carried out.
          type: boolean
          default: false
        registrar:
          description: The sponsoring registrar's ID. See registrations.md for this and the next two.
          type: [string, "null"]
          maxLength: 64
        csync:
          description: With "off" the domain is skipped, and under opt-in it is polled only with "on".
          enum: ["on", "off", true, false, "", null]
        registration:
          description: The registry's object ID. Another one means that the name has a new holder.
          type: [string, "null"]
          maxLength: 128
    Replacement:
      type: object
      required: [ns, glue]
      properties:
        ns: {$ref: "#/components/schemas/NameServers"}
        glue: {$ref: "#/components/schemas/Glue"}
    NameServers:
      type: array
      items: {type: string}
      examples: [[ns1.shop.example., ns.hosting.test.]]
    Glue:
      description: |
        The IPv4 and IPv6 addresses of every host at or below the delegation's name, also of
        those that only other delegations name. No other host belongs here.
      type: object
      additionalProperties:
        type: array
        items: {type: string}
      examples: [{ns1.shop.example.: [192.0.2.7, "2001:db8::7"]}]
    Problem:
      description: RFC 9457.
      type: object
      properties:
        title: {type: string}
        status: {type: integer}
        detail: {type: string}
